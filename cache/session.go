package cache

import (
	"context"
	"database/sql"
	"errors"
	"math"
)

// session is the use of the connection by one goroutine.
type session struct {
	ctx  context.Context
	conn *sql.Conn
	wait *wait
}

// withSession runs work, and runs it again while it finds the database locked. Between its attempts other goroutines
// have the connection, so none is held up by the patience of another.
func (db *DB) withSession(ctx context.Context, work func(*session) error) error {
	// Statements are short, and the driver starts a goroutine for each row of one that can be cancelled.
	s := &session{ctx: context.WithoutCancel(ctx), wait: newWait(ctx)}
	return s.wait.retry(func() (err error) {
		if s.conn, err = db.pool.Conn(s.ctx); err != nil {
			return err
		}
		return errors.Join(work(s), s.conn.Close())
	})
}

func (s *session) transact(begin string, work func(*session) error) error {
	err := s.exec(begin)
	if err == nil {
		err = work(s)
	}
	if err == nil {
		// With a rollback journal, a commit waits for the readers.
		err = s.wait.retry(func() error { return s.exec("COMMIT") })
	}
	if err != nil {
		_ = s.exec("ROLLBACK") // after a full disk SQLite has rolled back by itself
	}
	return err
}

func (s *session) exec(query string, args ...any) error {
	_, err := s.conn.ExecContext(s.ctx, query, args...)
	return err
}

func (s *session) row(query string, args ...any) *sql.Row {
	return s.conn.QueryRowContext(s.ctx, query, args...)
}

// each calls visit for each row of a query.
func (s *session) each(visit func(*sql.Rows) error, query string, args ...any) error {
	rows, err := s.conn.QueryContext(s.ctx, query, args...)
	if err != nil {
		return err
	}
	for err == nil && rows.Next() {
		err = visit(rows)
	}
	return errors.Join(err, rows.Err(), rows.Close())
}

// repeat prepares a statement, which fill runs as often as it likes. After a failure the runs do nothing.
func (s *session) repeat(query string, fill func(run func(args ...any))) error {
	statement, err := s.conn.PrepareContext(s.ctx, query)
	if err != nil {
		return err
	}
	fill(func(args ...any) {
		if err == nil {
			_, err = statement.ExecContext(s.ctx, args...)
		}
	})
	return errors.Join(err, statement.Close())
}

// nanForNull scans a REAL column. SQLite stores NaN as NULL.
type nanForNull struct{ into *float64 }

func (n nanForNull) Scan(value any) error {
	var number sql.NullFloat64
	err := number.Scan(value)
	if *n.into = number.Float64; !number.Valid {
		*n.into = math.NaN()
	}
	return err
}

// Package cache keeps the results of solves in a SQLite database, and answers questions about them.
//
// Give an open [DB] to a solve in ocnlp.Options.Store: the solve is then recorded, and a repeat is answered from the
// record. Many processes may use one database at once. The tables are described in docs/results.md.
//
// SQLite needs cgo. Without it the package builds, and opening a database fails with [ErrUnavailable].
package cache

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// The errors that callers can tell apart with errors.Is.
var (
	ErrUnavailable = errors.New("this program was built without cgo, which SQLite needs")
	ErrNotResults  = errors.New("it is not a results database of ocnlp")
	ErrNewer       = errors.New("it was written by a newer ocnlp")
	ErrNotFound    = errors.New("not found")
	ErrAmbiguous   = errors.New("ambiguous id")
)

// DB is an open results database. It is safe for concurrent use.
//
// A call waits up to 30 seconds for another process's lock, and gives up soon after its context ends.
type DB struct {
	path string
	*access
	pool *sql.DB
	// guarded is for users' own SQL. It connects only when it is used.
	guarded *sql.DB
	// unwritable is why the database could be opened for reading alone.
	unwritable error
	// visited is the real path of a database that is read without making a file beside it, and otherwise empty.
	visited string
}

// access is how a database is reached. It is a pointer in a [DB], which functions would make incomparable.
type access struct {
	uri     func() string
	release func() // ends the lock of a reader that makes no file, or is nil
}

// DefaultPath returns the value of OCNLP_DB, or else the place of results.db in the user's data directory.
func DefaultPath() (string, error) {
	if path := os.Getenv("OCNLP_DB"); path != "" {
		return path, nil
	}
	data := os.Getenv("XDG_DATA_HOME")
	if !filepath.IsAbs(data) && runtime.GOOS == "windows" {
		data = os.Getenv("LocalAppData")
	}
	if !filepath.IsAbs(data) {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", fmt.Errorf("there is no place for the results database: %w; set OCNLP_DB", err)
		}
		if data = filepath.Join(home, ".local", "share"); runtime.GOOS == "darwin" {
			data = filepath.Join(home, "Library", "Application Support")
		}
	}
	return filepath.Join(data, "ocnlp", "results.db"), nil
}

// Open opens the database at path, and creates it and its folder if need be. One that cannot be written can still be
// read. A file that is something else ([ErrNotResults]) or of a later version ([ErrNewer]) is left untouched.
func Open(path string) (*DB, error) { return open(context.Background(), path, true) }

// OpenContext is [Open] with a context, which ends the wait for a database that another process has locked.
func OpenContext(ctx context.Context, path string) (*DB, error) { return open(ctx, path, true) }

// OpenReadOnly is [Open] for reading alone. A database that does not exist reads as an empty one.
func OpenReadOnly(path string) (*DB, error) { return open(context.Background(), path, false) }

func open(ctx context.Context, path string, write bool) (*DB, error) {
	db := &DB{access: &access{}, path: path}
	if err := db.connect(ctx, write); err != nil {
		if db.pool != nil {
			_ = db.pool.Close() // the first failure is the one to report
		}
		db.letGo()
		return nil, db.failure("open", err)
	}
	db.guarded = db.newPool("&_query_only=1", true)
	return db, nil
}

func (db *DB) connect(ctx context.Context, write bool) error {
	if !available {
		return ErrUnavailable
	}
	path, err := filepath.Abs(db.path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && !write:
		db.standIn()
		return nil
	case missing:
		if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
			return err
		}
	case err != nil:
		return err
	case info.IsDir():
		return fmt.Errorf("%w, but a folder", ErrNotResults)
	case !info.Mode().IsRegular(), info.Size() == 1: // SQLite would take one byte for an empty database
		return ErrNotResults
	}
	empty, err := db.attachFile(ctx, path, write)
	switch {
	case err != nil || !empty:
		return err
	case write:
		return db.create(ctx, filepath.Dir(path))
	}
	err = db.pool.Close()
	db.standIn()
	return err
}

// Path returns the path that the database was opened by.
func (db *DB) Path() string { return db.path }

// Close closes the database, which is then one file that may be copied.
func (db *DB) Close() error {
	defer db.letGo()
	return db.failure("close", errors.Join(db.guarded.Close(), db.pool.Close()))
}

func (db *DB) letGo() {
	if db.release != nil {
		db.release()
	}
}

// failure names the database and the action in an error, unless the request was at fault.
func (db *DB) failure(action string, err error) error {
	if request := (*requestError)(nil); err == nil || errors.As(err, &request) {
		return err
	}
	return fmt.Errorf("cannot %s the results database %s: %w", action, db.path, explain(err))
}

// read runs queries on one state of the database, unless ctx has ended.
func (db *DB) read(ctx context.Context, work func(*session) error) error {
	if err := ctx.Err(); err != nil {
		return db.failure("read", err)
	}
	return db.readIfFree(ctx, work)
}

// readIfFree is read for a solve, which is served even after its end: ctx ends only the wait for a lock.
func (db *DB) readIfFree(ctx context.Context, work func(*session) error) error {
	read := func() error {
		// The second statement takes the lock, so that the work never finds the database busy.
		return db.withSession(ctx, func(s *session) error { return s.transact("BEGIN; PRAGMA schema_version", work) })
	}
	if db.visited != "" {
		return db.failure("read", unlessChanged(db.visited, read))
	}
	return db.failure("read", read())
}

// write makes changes whole or not at all. The context ends only the wait for a lock.
func (db *DB) write(ctx context.Context, work func(*session) error) error {
	if db.unwritable != nil {
		return db.failure("write to", db.unwritable)
	}
	return db.failure("write to", db.withSession(ctx, func(s *session) error { return s.transact("BEGIN IMMEDIATE", work) }))
}

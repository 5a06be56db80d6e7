package cache

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/ocnlp/ocnlp/phases"
)

// Record is all that is kept of a run, apart from its input files.
type Record struct {
	Solution *phases.Solution
	// FileWarnings are those of the solution's warnings that came from reading the problem.
	FileWarnings []string
	Options      json.RawMessage // the options of the solve
	Version      string          // of ocnlp
	IpoptVersion string          // empty if IPOPT took no part

	// Key is a digest of the problem, the options and the numerics. A run with none is never served.
	Key string
	// StartKey is a digest of where the solve started. It is empty for the problem's own guess.
	StartKey  string
	StartID   string // the run that it started from, if there was one
	Continued bool   // a sweep chose that start
}

// timeFormat sorts as text, and SQLite's date functions read it.
const timeFormat = "2006-01-02T15:04:05.000000Z"

func timestamp(t time.Time) string { return t.UTC().Format(timeFormat) }

// Put stores a run, whole or not at all, and returns its new id. The source is nil for a problem built in Go.
// If no other process has the database locked, it stores the run even after ctx has ended.
func (db *DB) Put(ctx context.Context, r *Record, source *phases.Source) (string, error) {
	id := newID()
	err := db.write(ctx, func(s *session) error {
		if err := s.putRun(id, r, source); err != nil {
			return err
		}
		if err := s.putSolution(id, r); err != nil {
			return err
		}
		if err := s.putEstimates(id, r.Solution.Fit); err != nil {
			return err
		}
		return s.putSource(id, source)
	})
	if err != nil {
		return "", err
	}
	return id, nil
}

func (s *session) putRun(id string, r *Record, source *phases.Source) error {
	replaced, options, v := map[string]string{}, "{}", r.Solution
	if source != nil && source.Set != nil {
		replaced = source.Set
	}
	if len(r.Options) > 0 {
		options = string(r.Options)
	}
	return s.exec("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		id, timestamp(time.Now()), v.Problem, string(v.Status), v.Message, v.Objective, v.Iterations, v.MeshError,
		v.Timing.Total, v.Backend, v.Method, jsonText(replaced), options, r.Version, r.IpoptVersion,
		r.Key, r.StartKey, r.StartID, r.Continued)
}

func jsonText[T []string | map[string]string](value T) string {
	text, _ := json.Marshal(value) // strings always have an encoding
	return string(text)
}

func (s *session) putSolution(id string, r *Record) error {
	for table, values := range map[string]phases.Named[float64]{"constants": r.Solution.Constants, "parameters": r.Solution.Parameters} {
		if len(values) == 0 {
			continue
		}
		if err := s.repeat("INSERT OR REPLACE INTO "+table+" VALUES (?, ?, ?)", func(insert func(...any)) {
			for _, item := range values {
				insert(id, item.Name, item.Value)
			}
		}); err != nil {
			return err
		}
	}
	if err := s.repeat("INSERT INTO phases VALUES (?, ?, ?, ?, ?, ?)", func(insert func(...any)) {
		for p, tr := range r.Solution.Phases {
			start, end := math.NaN(), math.NaN()
			if len(tr.T) > 0 {
				start, end = tr.T[0], tr.T[len(tr.T)-1]
			}
			insert(id, p, tr.Name, start, end, len(tr.T))
		}
	}); err != nil {
		return err
	}
	rest, err := s.putSeries(id, r.Solution)
	if err != nil {
		return err
	}
	rest.ID, rest.Cached = id, false
	text, err := rest.MarshalJSON()
	if err != nil {
		return err
	}
	return s.exec("INSERT INTO results VALUES (?, ?, CAST(? AS TEXT))", id, jsonText(append([]string{}, r.FileWarnings...)), text)
}

func (s *session) putSource(id string, source *phases.Source) error {
	if source == nil {
		return nil
	}
	err := s.putFile(id, "problem", source.Path, []byte(source.Text))
	for name, content := range source.Files {
		if err == nil {
			err = s.putFile(id, "data", name, content)
		}
	}
	return err
}

// putFile keeps one copy of each content, however many runs read it.
func (s *session) putFile(id, role, name string, content []byte) error {
	digest := sha256.Sum256(content)
	file := hex.EncodeToString(digest[:])
	var known bool
	err := s.row("SELECT count(*) FROM files WHERE id = ?", file).Scan(&known)
	if err == nil && !known {
		err = s.exec("INSERT INTO files VALUES (?, coalesce(?, x''))", file, content)
	}
	if err != nil {
		return err
	}
	return s.exec("INSERT INTO inputs VALUES (?, ?, ?, ?)", id, role, name, file)
}

// Get returns the run whose id starts with the given text, whatever its status. The error matches [ErrNotFound] or
// [ErrAmbiguous] unless there is exactly one.
func (db *DB) Get(ctx context.Context, id string) (r *Record, err error) {
	err = db.read(ctx, func(s *session) error {
		if id, err = s.resolve("run", id); err == nil {
			r, err = s.get(id)
		}
		return err
	})
	return r, err
}

func (s *session) get(id string) (*Record, error) {
	r := &Record{Solution: &phases.Solution{}}
	var warnings, text []byte
	err := s.row(`SELECT options, version, ipopt_version, key, start_key, start_id, continued, file_warnings, CAST(result AS BLOB)
		FROM runs JOIN results ON run_id = id WHERE id = ?`, id).Scan(
		(*[]byte)(&r.Options), &r.Version, &r.IpoptVersion, &r.Key, &r.StartKey, &r.StartID, &r.Continued, &warnings, &text)
	if err == nil {
		err = errors.Join(json.Unmarshal(warnings, &r.FileWarnings), r.Solution.UnmarshalJSON(text))
	}
	if err == nil {
		err = s.getSeries(id, r.Solution)
	}
	if err != nil {
		return nil, fmt.Errorf("run %s: %w", id, err)
	}
	return r, nil
}

// Source returns all that a run's problem was read from, for problemfile.Read. The id is as for [DB.Get]. The source
// is nil for a problem built in Go.
func (db *DB) Source(ctx context.Context, id string) (source *phases.Source, err error) {
	err = db.readIfFree(ctx, func(s *session) error {
		if id, err = s.resolve("run", id); err != nil {
			return err
		}
		return s.each(func(rows *sql.Rows) error {
			var role, name string
			var content, replaced []byte
			if err := rows.Scan(&role, &name, &content, &replaced); err != nil {
				return err
			}
			if source == nil {
				source = &phases.Source{Files: map[string][]byte{}}
			}
			if role == "data" {
				source.Files[name] = content
				return nil
			}
			source.Path, source.Text = name, string(content)
			return json.Unmarshal(replaced, &source.Set)
		}, `SELECT role, name, content, replaced FROM inputs JOIN files f ON f.id = file_id JOIN runs r ON r.id = run_id
			WHERE run_id = ?`, id)
	})
	return source, err
}

// Lookup describes the runs that would answer a solve.
type Lookup struct {
	Key, StartKey string
	// Continued also accepts a run whose start a sweep chose, if none has the StartKey.
	Continued bool
	// IpoptVersion gives the version of IPOPT at hand. It is called only for a run that IPOPT took part in.
	IpoptVersion func() string
}

// Find returns the newest solved run that a lookup describes, or nil if there is none.
func (db *DB) Find(ctx context.Context, l Lookup) (r *Record, err error) {
	err = db.readIfFree(ctx, func(s *session) error {
		var found string
		if err := s.each(func(rows *sql.Rows) error {
			var id, ipopt string
			err := rows.Scan(&id, &ipopt)
			if found == "" && (ipopt == "" || l.IpoptVersion != nil && ipopt == l.IpoptVersion()) {
				found = id
			}
			return err
		}, `SELECT id, ipopt_version FROM runs WHERE key = ?1 AND key != '' AND status = 'solved'
			AND (start_key = ?2 OR continued AND ?3) ORDER BY start_key != ?2, created DESC`,
			l.Key, l.StartKey, l.Continued); err != nil || found == "" {
			return err
		}
		r, err = s.get(found)
		return err
	})
	return r, err
}

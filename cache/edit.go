package cache

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// Remove deletes the runs whose ids start with the given texts, and returns their whole ids. It deletes none unless
// each text names exactly one run.
func (db *DB) Remove(ctx context.Context, ids ...string) (removed []string, err error) {
	if err := ctx.Err(); err != nil {
		return nil, db.failure("write to", err)
	}
	err = db.write(ctx, func(s *session) error {
		for _, prefix := range ids {
			id, err := s.resolve("run", prefix)
			if err != nil {
				return err
			}
			removed = append(removed, id)
		}
		slices.Sort(removed)
		removed = slices.Compact(removed)
		if err := s.exec("DELETE FROM runs WHERE id IN (SELECT value FROM json_each(?))", jsonText(removed)); err != nil {
			return err
		}
		return s.exec(`DELETE FROM files WHERE id NOT IN (SELECT file_id FROM inputs);
			DELETE FROM sweeps WHERE id NOT IN (SELECT sweep_id FROM sweep_cases)`)
	})
	if err != nil {
		return nil, err
	}
	_ = db.withSession(ctx, (*session).shrink) // if it fails, later runs use the free pages
	return removed, nil
}

// shrink gives the space back to the disk once half of the file is free.
func (s *session) shrink() error {
	var worthwhile bool
	err := s.row("SELECT 2*freelist_count > page_count FROM pragma_freelist_count, pragma_page_count").Scan(&worthwhile)
	if err != nil || !worthwhile {
		return err
	}
	return s.exec("VACUUM")
}

// Merge copies in the runs and sweeps of the database at path, whole or not at all, and returns how many runs were
// new. Merging the same again changes nothing. Where both have a case of a sweep, it keeps a solved run before an
// unsolved one, and then the newer.
func (db *DB) Merge(ctx context.Context, path string) (added int, err error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, fmt.Errorf("cannot merge %s: %w", path, errors.Unwrap(err))
	}
	if own, err := os.Stat(db.path); err == nil && os.SameFile(info, own) {
		return 0, nil
	}
	if err := cmp.Or(db.unwritable, ctx.Err()); err != nil {
		return 0, db.failure("write to", err)
	}
	other, err := open(ctx, path, false)
	if err != nil {
		return 0, err
	}
	if other.uri() != standInURI {
		err = db.failure("merge "+path+" into", db.withSession(ctx, func(s *session) error {
			if err := s.attachOther(other.uri()); err != nil {
				return err
			}
			err := s.transact("BEGIN IMMEDIATE", func(s *session) (err error) {
				added, err = s.copyFromOther()
				return err
			})
			return errors.Join(err, s.exec("DETACH other"))
		}))
	}
	if err = errors.Join(err, other.Close()); err != nil {
		return 0, err
	}
	return added, nil
}

// attachOther attaches a database for reading, under the name "other".
func (s *session) attachOther(uri string) error {
	attach := func() error { return s.exec("ATTACH ? AS other", strings.Replace(uri, "?mode=rw", "?mode=ro", 1)) }
	if !strings.Contains(uri, lockedAlone) {
		return attach()
	}
	// That parameter is the driver's. An attached database takes its mode from the connection.
	if err := s.exec("PRAGMA locking_mode = EXCLUSIVE; PRAGMA main.locking_mode = NORMAL"); err != nil {
		return err
	}
	return errors.Join(attach(), s.exec("PRAGMA locking_mode = NORMAL"))
}

// runTables are the tables whose rows belong to one run.
var runTables = []string{"constants", "parameters", "phases", "series", "results", "inputs"}

func (s *session) copyFromOther() (added int, err error) {
	const fresh = "(SELECT id FROM other.runs WHERE id NOT IN (SELECT id FROM main.runs))"
	if err := s.row("SELECT count(*) FROM " + fresh).Scan(&added); err != nil {
		return 0, err
	}
	tables, err := s.tablesToMerge()
	if err != nil {
		return 0, err
	}
	// The runs go in after their rows, since they are what marks a run as known.
	script := "PRAGMA defer_foreign_keys = 1;"
	for _, table := range tables {
		script += fmt.Sprintf("INSERT INTO main.%[1]s SELECT * FROM other.%[1]s WHERE run_id IN %[2]s;", table, fresh)
	}
	return added, s.exec(script + `
		INSERT INTO main.runs SELECT * FROM other.runs WHERE id IN ` + fresh + `;
		INSERT INTO main.files SELECT * FROM other.files WHERE id NOT IN (SELECT id FROM main.files);
		INSERT OR IGNORE INTO main.sweeps SELECT * FROM other.sweeps;
		INSERT INTO main.sweep_cases SELECT * FROM other.sweep_cases WHERE true
		ON CONFLICT DO UPDATE SET run_id = excluded.run_id
		WHERE (SELECT status = 'solved', created, id FROM main.runs WHERE id = excluded.run_id)
		    > (SELECT status = 'solved', created, id FROM main.runs WHERE id = sweep_cases.run_id)`)
}

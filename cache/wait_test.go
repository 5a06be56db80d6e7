//go:build cgo

package cache

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
)

// lock takes a lock as another program would, and returns what releases it.
func lock(t *testing.T, path, statements string) (release func()) {
	other := newPool(func() string { return fileURI(path, "mode=rw") }, false)
	must(other.Exec(statements))
	return func() { check(t, other.Close()) }
}

func endedContext() context.Context {
	ctx, stop := context.WithCancel(context.Background())
	stop()
	return ctx
}

func TestAContextEndsTheWaitForALock(t *testing.T) {
	ended := endedContext()
	expect := func(action string, err error) {
		t.Helper()
		if !errors.Is(err, context.Canceled) {
			t.Errorf("%s gives %v", action, err)
		}
	}
	db := openNew(t)
	release := lock(t, db.Path(), "BEGIN IMMEDIATE")
	_, err := db.Put(ended, ramp(1, 2), nil)
	expect("storing", err)
	release()

	must(db.pool.Exec("PRAGMA journal_mode = DELETE"))
	release = lock(t, db.Path(), "BEGIN; SELECT * FROM runs")
	_, err = db.Put(ended, ramp(1, 2), nil)
	expect("committing under a reader", err)
	release()

	release = lock(t, db.Path(), "BEGIN EXCLUSIVE")
	_, err = db.Find(ended, Lookup{Key: "key1"})
	expect("looking up", err)
	_, err = OpenContext(ended, db.Path())
	expect("opening", err)
	release()

	if runs := ask(t, db, "SELECT count(*) FROM runs"); runs != "0" {
		t.Errorf("%s runs are stored", runs)
	}
}

func TestAFreeDatabaseTakesAStoppedRun(t *testing.T) {
	ended := endedContext()
	db := must(OpenContext(ended, filepath.Join(t.TempDir(), "results.db")))
	id := must(db.Put(ended, ramp(1, 2), nil))
	if found := must(db.Find(ended, Lookup{Key: "key1"})); found == nil || found.Solution.ID != id {
		t.Errorf("run %s is not found", id)
	}
	if _, err := db.Remove(ended, id); !errors.Is(err, context.Canceled) {
		t.Errorf("a stopped removal gives %v", err)
	}
	check(t, db.Close())
}

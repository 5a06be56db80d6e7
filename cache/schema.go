package cache

import (
	"context"
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
)

// SchemaVersion is the version of the tables of a new database, and its PRAGMA user_version. Its first fit raises that.
const SchemaVersion = 1

// latestVersion has the estimates of fits too.
const latestVersion = 2

const applicationID = 0x4f434e4c // "OCNL"

//go:embed schema.sql
var firstSchema string

//go:embed schema_2.sql
var secondSchema string

var schema = firstSchema + secondSchema

func fileURI(path, query string) string {
	if path = filepath.ToSlash(path); !strings.HasPrefix(path, "/") {
		path = "/" + path // a drive letter
	}
	return (&url.URL{Scheme: "file", Path: path, RawQuery: query}).String()
}

// attachFile connects to the file at an absolute path, and reports whether it holds nothing yet.
func (db *DB) attachFile(ctx context.Context, path string, write bool) (empty bool, err error) {
	if resolved, err := filepath.EvalSymlinks(path); err == nil {
		path = resolved // SQLite keeps its other files beside this one
	}
	if info, err := os.Stat(path); err == nil {
		writable := mayWrite(path)
		if writable {
			db.unwritable = unblock(path, info.Mode().Perm())
		}
		// Even one who may write leaves files under their own name if they are killed, as a closed pipe does.
		if visitor := !writable || !write && !actsAsOwner(info); visitor && usesLog(path) {
			return db.visit(ctx, path)
		}
	}
	// A reader opens for writing too, so that it can recover from a crash and tidy away the log when it closes.
	mode, extra := "mode=rw", "&_query_only=1"
	if write {
		mode, extra = "mode=rwc", ""
	}
	db.uri = func() string { return fileURI(path, mode) }
	empty, err = db.attach(ctx, extra)
	if err == nil || !cannotCreateLog(err) || !exists(path) || exists(path+"-journal") || hasContent(path+"-wal") {
		return empty, err
	}
	// The folder is read-only or the disk is full. With no log beside it, the file alone is the database.
	_ = db.pool.Close()
	db.uri, db.unwritable = func() string { return fileURI(path, "mode=ro&immutable=1") }, err
	return db.attach(ctx, "")
}

func (db *DB) visit(ctx context.Context, path string) (empty bool, err error) {
	db.visited, db.unwritable = path, errors.New("it is read-only")
	db.uri = func() string { return visitorURI(path) }
	// If the log went between a visitor's look and its opening, SQLite would make a new one.
	if db.release, err = holdShared(path, newWait(ctx)); err != nil {
		return false, err
	}
	return db.attach(ctx, "")
}

func (db *DB) newPool(extra string, guarded bool) *sql.DB {
	pool := newPool(func() string { return db.uri() + extra }, guarded)
	if db.visited != "" {
		pool.SetMaxIdleConns(0) // a writer may come or go between two reads
	}
	return pool
}

func (db *DB) attach(ctx context.Context, extra string) (empty bool, err error) {
	db.pool = db.newPool(extra, false)
	err = db.withSession(ctx, func(s *session) error {
		empty, err = s.checkVersion()
		return err
	})
	return empty, err
}

func hasContent(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Size() > 0
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// checkVersion fails unless the database is ours to use, or is empty.
func (s *session) checkVersion() (empty bool, err error) {
	var application, version, tables int
	err = s.row(`SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
		FROM pragma_application_id, pragma_user_version`).Scan(&application, &version, &tables)
	switch {
	case err != nil:
		return false, err
	case application == 0 && version == 0 && tables == 0:
		return true, nil
	case application != applicationID || version < 1:
		return false, ErrNotResults
	case version > latestVersion:
		return false, fmt.Errorf("%w (its schema is version %d, and this one knows %d); upgrade ocnlp", ErrNewer, version, latestVersion)
	}
	return false, nil
}

// create makes the tables, unless another process does so first.
func (db *DB) create(ctx context.Context, folder string) error {
	return db.withSession(ctx, func(s *session) error {
		// A write-ahead log lets readers and a writer work at once, but needs memory that they all share.
		if onLocalDisk(folder) {
			if err := s.exec("PRAGMA journal_mode = WAL"); err != nil {
				return err
			}
		}
		return s.transact("BEGIN IMMEDIATE", func(s *session) error {
			if empty, err := s.checkVersion(); !empty {
				return err
			}
			return s.exec(firstSchema + fmt.Sprintf("PRAGMA application_id = %d; PRAGMA user_version = %d", applicationID, SchemaVersion))
		})
	})
}

// standInURI names an empty database in memory, which stands in for one that does not exist yet.
const standInURI = "file:empty?mode=memory"

func (db *DB) standIn() {
	db.uri, db.visited = func() string { return standInURI }, ""
	db.pool = db.newPool("", false)
}

//go:build cgo

package cache

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"
)

const available = true

// newPool connects to a database. A guarded pool is fit for a user's own SQL. Any other has one connection, on
// which this process takes turns.
func newPool(uri func() string, guarded bool) *sql.DB {
	pool := sql.OpenDB(connector{uri: uri, guarded: guarded})
	if !guarded {
		pool.SetMaxOpenConns(1)
	}
	return pool
}

type connector struct {
	uri     func() string
	guarded bool
}

func (c connector) Connect(context.Context) (driver.Conn, error) {
	timeout := attemptTime
	if c.guarded { // its rows go to the caller, so a step cannot be tried again
		timeout = patience
	}
	return c.Driver().Open(fmt.Sprintf("%s&_busy_timeout=%d&_foreign_keys=1", c.uri(), timeout.Milliseconds()))
}

func (c connector) Driver() driver.Driver {
	return &sqlite3.SQLiteDriver{ConnectHook: func(conn *sqlite3.SQLiteConn) (err error) {
		if strings.HasPrefix(c.uri(), standInURI) {
			_, err = conn.Exec("PRAGMA query_only = 0;"+schema+"PRAGMA query_only = 1", nil)
		}
		if c.guarded {
			conn.RegisterAuthorizer(authorize)
			err = errors.Join(err, registerMath(conn))
		}
		return err
	}}
}

// authorize allows reading alone. Read-only mode would still let a statement write other files, as VACUUM INTO does.
func authorize(action int, name, argument, _ string) int {
	const recursive = 33 // SQLITE_RECURSIVE, which the driver does not name
	describing := []string{"table_info", "table_xinfo", "table_list", "index_list", "index_info", "foreign_key_list",
		"foreign_key_check", "integrity_check", "quick_check"}
	reporting := []string{"user_version", "application_id", "page_count", "page_size", "freelist_count", "journal_mode"}
	switch action {
	case sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION, recursive:
		return sqlite3.SQLITE_OK
	case sqlite3.SQLITE_PRAGMA:
		if name = strings.ToLower(name); slices.Contains(describing, name) || argument == "" && slices.Contains(reporting, name) {
			return sqlite3.SQLITE_OK
		}
	}
	return sqlite3.SQLITE_DENY
}

func hasCode(err error, codes ...sqlite3.ErrNo) bool {
	var failure sqlite3.Error
	return errors.As(err, &failure) && slices.Contains(codes, failure.Code)
}

func isBusy(err error) bool { return hasCode(err, sqlite3.ErrBusy) }

func isRefusal(err error) bool { return hasCode(err, sqlite3.ErrAuth) }

func cannotCreateLog(err error) bool {
	return hasCode(err, sqlite3.ErrReadonly, sqlite3.ErrCantOpen, sqlite3.ErrIoErr, sqlite3.ErrFull)
}

// explain puts SQLite's errors in terms of what the user can mend.
func explain(err error) error {
	switch {
	case hasCode(err, sqlite3.ErrNotADB):
		return ErrNotResults
	case hasCode(err, sqlite3.ErrReadonly):
		return fmt.Errorf("it or its folder is read-only (%w)", err)
	case hasCode(err, sqlite3.ErrCantOpen):
		return fmt.Errorf("it or its folder may be read-only (%w)", err)
	case hasCode(err, sqlite3.ErrIoErr):
		return fmt.Errorf("the disk may be full, or a quota used up (%w)", err)
	case hasCode(err, sqlite3.ErrCorrupt):
		return fmt.Errorf("it is damaged; move it away to start a new one (%w)", err)
	}
	return err
}

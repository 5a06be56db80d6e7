package cache

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"regexp"
	"strings"
)

// Query runs one statement of SQL that only reads. SQLite's math functions are there. The caller closes the rows.
func (db *DB) Query(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	statement, err := onlyStatement(query)
	if err != nil {
		return nil, err
	}
	// This wait can be ended, and that of the query itself cannot.
	if err := db.read(ctx, func(*session) error { return nil }); err != nil {
		return nil, err
	}
	rows, err := db.guarded.QueryContext(ctx, statement, args...)
	if isRefusal(err) || err != nil && strings.Contains(err.Error(), "not authorized") {
		return nil, fmt.Errorf("%w: a query may only read", err)
	}
	return rows, err
}

// onlyStatement returns a query without what surrounds its one statement. The driver would skip all but the last.
func onlyStatement(query string) (string, error) {
	tokens := regexp.MustCompile("(?s)--[^\\n]*|/\\*.*?(?:\\*/|$)|'[^']*'|\"[^\"]*\"|`[^`]*`|\\[[^]]*]|\\S")
	start, end, ended := -1, 0, false
	for _, at := range tokens.FindAllStringIndex(query, -1) {
		switch token := query[at[0]:at[1]]; {
		case strings.HasPrefix(token, "--"), strings.HasPrefix(token, "/*"):
		case token == ";":
			ended = start >= 0
		case ended:
			return "", errors.New("a query is one statement, and this has more")
		case start < 0:
			start, end = at[0], at[1]
		default:
			end = at[1]
		}
	}
	if start < 0 {
		return "", errors.New("the query is empty")
	}
	return query[start:end], nil
}

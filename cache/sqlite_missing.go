//go:build !cgo

package cache

import "database/sql"

// Without cgo no database opens, so nothing else here is reached.
const available = false

func newPool(func() string, bool) *sql.DB { return nil }
func isBusy(error) bool                   { return false }
func isRefusal(error) bool                { return false }
func cannotCreateLog(error) bool          { return false }
func explain(err error) error             { return err }

package cache

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// To read a database with a write-ahead log, SQLite makes -wal and -shm files, with the reader's name and the
// database's permissions. One who may not write the database cannot remove them, and its owner then cannot write
// them. So such a reader, a visitor, makes no file: it joins the log that is there, or reads the file alone.

const lockedAlone = "&_locking_mode=EXCLUSIVE"

// visitorURI returns how a visitor connects to a database as it is now.
func visitorURI(path string) string {
	switch {
	case exists(path+"-shm") && exists(path+"-wal"):
		return fileURI(path, "mode=ro&readonly_shm=1")
	case hasContent(path + "-wal"):
		// A copy, or what a crash has left. With an exclusive lock that is never taken, the log's index is in memory.
		return fileURI(path, "mode=ro&vfs="+unlockedVFS+lockedAlone)
	}
	return fileURI(path, "mode=ro&immutable=1")
}

// usesLog reports whether a database has a write-ahead log. Without locks SQLite refuses just those, and makes no
// file. To read the header here instead would end the locks that this process has on the database.
func usesLog(path string) bool {
	pool := newPool(func() string { return fileURI(path, "mode=ro&nolock=1") }, false)
	_, err := pool.ExecContext(context.Background(), "PRAGMA schema_version")
	_ = pool.Close() // nothing was written
	return cannotCreateLog(err) || hasContent(path+"-wal")
}

// unlessChanged runs a visitor's read. With no log to join, nothing keeps a new writer from tearing what it sees.
func unlessChanged(path string, read func() error) error {
	if exists(path+"-shm") && exists(path+"-wal") {
		return read()
	}
	before, err := os.Stat(path)
	if err != nil {
		return err
	}
	err = read()
	if after, statErr := os.Stat(path); statErr != nil || changed(before, after) {
		return errors.New("another program changed it meanwhile; try again")
	}
	return err
}

func changed(before, after fs.FileInfo) bool {
	return before.Size() != after.Size() || !before.ModTime().Equal(after.ModTime())
}

// unblock gives the permissions of a database to the files that another reader has left beside it read-only. Those of
// another user may be in use, and are only named.
func unblock(path string, mode fs.FileMode) error {
	for _, beside := range []string{path + "-wal", path + "-shm"} {
		if info, err := os.Lstat(beside); err != nil || !info.Mode().IsRegular() || mayWrite(beside) {
			continue
		}
		if errors.Is(os.Chmod(beside, mode), fs.ErrPermission) {
			return fmt.Errorf("%s is another user's; if no program has the database open and the -wal file is empty, remove it and the -shm file", beside)
		}
	}
	return nil
}

//go:build !unix

package cache

import (
	"io/fs"
	"os"
)

const unlockedVFS = "win32-none"

func mayWrite(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&0o200 != 0
}

// actsAsOwner is true where a new file takes its permissions from its folder.
func actsAsOwner(fs.FileInfo) bool { return true }

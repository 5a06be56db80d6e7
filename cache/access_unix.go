//go:build unix

package cache

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const unlockedVFS = "unix-none"

func mayWrite(path string) bool { return unix.Access(path, unix.W_OK) == nil }

// actsAsOwner reports whether the files that SQLite makes beside this one belong to its owner, as root's do.
func actsAsOwner(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return !ok || os.Geteuid() == 0 || os.Geteuid() == int(stat.Uid)
}

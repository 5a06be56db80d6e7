//go:build unix

package output

import (
	"io/fs"
	"os"
	"syscall"
)

// inherit gives a draft the group, owner and permissions of the file that it replaces, as far as the system allows.
func inherit(draft *os.File, old fs.FileInfo) {
	if stat, ok := old.Sys().(*syscall.Stat_t); ok {
		_ = draft.Chown(-1, int(stat.Gid))
		_ = draft.Chown(int(stat.Uid), -1)
	}
	_ = draft.Chmod(old.Mode().Perm())
}

package cache

import (
	"errors"
	"sync"

	"golang.org/x/sys/unix"
)

// holdShared takes the lock that each of SQLite's readers has, which keeps a writer that closes from removing the
// log. It is a lock of the open file, so that it lasts when SQLite closes its own descriptors.
func holdShared(path string, w *wait) (release func(), err error) {
	const first, size = 0x40000002, 510 // SQLite's SHARED_FIRST and SHARED_SIZE
	file, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	set := func(kind int16) error {
		return unix.FcntlFlock(uintptr(file), unix.F_OFD_SETLK, &unix.Flock_t{Type: kind, Start: first, Len: size})
	}
	release = sync.OnceFunc(func() {
		_ = set(unix.F_UNLCK) // it fails only where there are no locks
		// To close would end all of SQLite's locks on the file in this process, and a writer here needs them.
		if !mayWrite(path) {
			_ = unix.Close(file)
		}
	})
	return release, w.retry(func() error {
		if err := set(unix.F_RDLCK); errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
			return errLocked
		}
		return nil // a file system with no locks can still be read
	})
}

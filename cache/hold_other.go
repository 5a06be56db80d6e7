//go:build !linux

package cache

// holdShared holds nothing where a lock would end when SQLite closes a descriptor of its own.
func holdShared(string, *wait) (release func(), err error) { return nil, nil }

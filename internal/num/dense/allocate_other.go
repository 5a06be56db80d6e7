//go:build !linux

package dense

// Allocate is make. On Linux it also asks for huge pages.
func Allocate[T any](length int) []T { return make([]T, length) }

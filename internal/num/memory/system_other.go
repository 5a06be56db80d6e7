//go:build !linux && !darwin && !windows

package memory

// rooms knows of no limit, so nothing is refused.
func rooms(heap) []room { return nil }

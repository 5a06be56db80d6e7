package dense

import (
	"syscall"
	"unsafe"
)

// hugePage is the size of the pages that Linux can give on request.
const hugePage = 2 << 20

// Allocate is make, and asks for huge pages. They spare a large array most of its page faults and address translations.
func Allocate[T any](length int) []T {
	values := make([]T, length)
	start := unsafe.Pointer(unsafe.SliceData(values))
	bytes := unsafe.Slice((*byte)(start), length*int(unsafe.Sizeof(values[0])))
	if skip := int(-uintptr(start) % hugePage); len(bytes) >= skip+hugePage {
		_ = syscall.Madvise(bytes[skip:][:(len(bytes)-skip)&^(hugePage-1)], syscall.MADV_HUGEPAGE) // only advice
	}
	return values
}

package memory

import (
	"unsafe"

	"golang.org/x/sys/windows"
)

var globalMemoryStatus = windows.NewLazySystemDLL("kernel32.dll").NewProc("GlobalMemoryStatusEx")

// memoryStatus is MEMORYSTATUSEX.
type memoryStatus struct {
	length, _       uint32
	_               [3]uint64
	availableCommit uint64 // ullAvailPageFile
	_               [3]uint64
}

// rooms takes what the process may still commit, past which an allocation fails.
func rooms(h heap) []room {
	var status memoryStatus
	status.length = uint32(unsafe.Sizeof(status))
	if ok, _, _ := globalMemoryStatus.Call(uintptr(unsafe.Pointer(&status))); ok == 0 {
		return nil
	}
	return []room{{int64(status.availableCommit) + h.free, machineLimit}}
}

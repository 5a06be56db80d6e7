package memory

import "golang.org/x/sys/unix"

// rooms takes all the memory that is installed, since macOS compresses and swaps whatever else is in it.
func rooms(h heap) []room {
	installed, err := unix.SysctlUint64("hw.memsize")
	if err != nil {
		return nil
	}
	return []room{{int64(installed) - h.inUse, machineLimit}}
}

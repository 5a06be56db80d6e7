package memory

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
)

// addressMargin is the address space that is taken beyond what is asked for: Go grows its heap by arenas of 64 MiB,
// and each new thread has a stack.
const addressMargin = 128 << 20

func rooms(h heap) []room { return system{os.DirFS("/")}.rooms(h) }

// system is the files under /proc and /sys. A limit that cannot be read does not count.
type system struct{ fs.FS }

func (s system) rooms(h heap) []room {
	var all []room
	status := s.read("proc/self/status")

	// The kernel counts the pages that were touched. Those of Go's heap are given back here, and what Go has in use is
	// taken in their place, so that an array counts from when it is made and no longer once it is collected.
	resident, _ := field(status, "RssAnon:")
	correction := min(resident, h.inUse+h.free) - h.inUse
	machine := s.read("proc/meminfo")
	if available, ok := field(machine, "MemAvailable:"); ok {
		swap, _ := field(machine, "SwapFree:")
		all = append(all, room{available + swap + correction, machineLimit})
	}
	for _, left := range s.cgroups() {
		all = append(all, room{left + correction, "the cgroup's limit"})
	}

	limits, idle := s.read("proc/self/limits"), h.free+h.released
	if limit, ok := field(limits, "Max address space"); ok {
		used, _ := field(status, "VmSize:")
		all = append(all, room{withIdle(limit-used-addressMargin, idle), "ulimit -v"})
	}
	if limit, ok := field(limits, "Max data size"); ok {
		used, _ := field(status, "VmData:")
		all = append(all, room{withIdle(limit-used, idle), "ulimit -d"})
	}
	return all
}

// withIdle returns the room under a limit on addresses. Go never gives any back, and those that are idle lie in pieces,
// which a large array can join neither to each other nor to fresh ones.
func withIdle(fresh, idle int64) int64 { return max(fresh, (fresh+idle)/2) }

// controller is where a version of cgroups keeps its figures.
type controller struct {
	root, limit, usage string
	cache              []string // the fields of memory.stat that the kernel can reclaim
}

var (
	cgroup1 = controller{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", []string{"total_inactive_file ", "total_active_file "}}
	cgroup2 = controller{"sys/fs/cgroup", "memory.max", "memory.current", []string{"inactive_file ", "active_file "}}
)

// cgroups returns what is left under the limit of the process's group, and of each group above it. In a container only
// the last of those folders may exist, and it is then the container's own.
func (s system) cgroups() (left []int64) {
	for line := range strings.Lines(s.read("proc/self/cgroup")) {
		parts := strings.SplitN(strings.TrimSpace(line), ":", 3)
		if len(parts) < 3 {
			continue
		}
		c := cgroup2
		if slices.Contains(strings.Split(parts[1], ","), "memory") {
			c = cgroup1
		} else if parts[1] != "" {
			continue
		}
		for group := path.Join("/", parts[2]); ; group = path.Dir(group) {
			if bytes, ok := s.leftIn(c, path.Join(c.root, group)); ok {
				left = append(left, bytes)
			}
			if group == "/" {
				break
			}
		}
	}
	return left
}

func (s system) leftIn(c controller, folder string) (int64, bool) {
	limit, ok := field(s.read(path.Join(folder, c.limit)), "")
	if !ok {
		return 0, false
	}
	used, _ := field(s.read(path.Join(folder, c.usage)), "")
	stat := s.read(path.Join(folder, "memory.stat"))
	for _, name := range c.cache {
		cached, _ := field(stat, name)
		used -= cached
	}
	return limit - max(used, 0), true
}

func (s system) read(name string) string {
	text, _ := fs.ReadFile(s, name)
	return string(text)
}

// field returns the bytes after a prefix, in the first line that has it. It reports false if there is no limit, which
// is written as a word or as a number near the largest.
func field(text, prefix string) (int64, bool) {
	const noLimit = 1 << 60
	for line := range strings.Lines(text) {
		rest, found := strings.CutPrefix(line, prefix)
		words := strings.Fields(rest)
		if !found || len(words) == 0 {
			continue
		}
		number, err := strconv.ParseInt(words[0], 10, 64)
		if err != nil || number >= noLimit {
			return 0, false
		}
		if len(words) > 1 && words[1] == "kB" {
			number <<= 10
		}
		return number, true
	}
	return 0, false
}

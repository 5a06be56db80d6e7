package memory

import (
	"maps"
	"testing"
	"testing/fstest"
)

func TestTightestLimit(t *testing.T) {
	const mib = 1 << 20
	plain := map[string]string{
		"proc/meminfo":     "MemTotal: 9000000 kB\nMemAvailable:  8192000 kB\nSwapFree: 0 kB\n",
		"proc/self/status": "VmSize:\t 1024000 kB\nVmData:\t 307200 kB\nRssAnon:\t 102400 kB\n",
		"proc/self/limits": "Max data size   unlimited  unlimited  bytes\nMax address space   unlimited  unlimited  bytes\n",
	}
	// Of the 200 MiB in use, half is not touched yet.
	h := heap{inUse: 200 * mib, free: 10 * mib, released: 190 * mib}
	for name, c := range map[string]struct {
		files map[string]string
		want  room
	}{
		"machine": {nil, room{7900 * mib, machineLimit}},
		"address space": {
			map[string]string{"proc/self/limits": "Max address space   2097152000  unlimited  bytes\n"},
			room{1000*mib - addressMargin, "ulimit -v"},
		},
		"data": {
			map[string]string{"proc/self/limits": "Max data size   1048576000  unlimited  bytes\n"},
			room{700 * mib, "ulimit -d"},
		},
		"data, mostly idle": {
			map[string]string{"proc/self/limits": "Max data size   419430400  unlimited  bytes\n"},
			room{150 * mib, "ulimit -d"},
		},
		"cgroup 2, limited above the process's own group": {
			map[string]string{
				"proc/self/cgroup":                  "0::/job/step\n",
				"sys/fs/cgroup/job/step/memory.max": "max\n",
				"sys/fs/cgroup/job/memory.max":      "1048576000\n",
				"sys/fs/cgroup/job/memory.current":  "524288000\n",
				"sys/fs/cgroup/job/memory.stat":     "anon 1\ninactive_file 104857600\nactive_file 104857600\n",
			},
			room{600 * mib, "the cgroup's limit"},
		},
		"cgroup 1, in a container": {
			map[string]string{
				"proc/self/cgroup":                           "5:cpu,cpuacct:/other\n4:memory:/docker/1f\n",
				"sys/fs/cgroup/memory/memory.limit_in_bytes": "1048576000\n",
				"sys/fs/cgroup/memory/memory.usage_in_bytes": "104857600\n",
			},
			room{800 * mib, "the cgroup's limit"},
		},
		"cgroup 1, with no limit": {
			map[string]string{"proc/self/cgroup": "4:memory:/\n", "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n"},
			room{7900 * mib, machineLimit},
		},
	} {
		texts, files := maps.Clone(plain), fstest.MapFS{}
		maps.Copy(texts, c.files)
		for file, text := range texts {
			files[file] = &fstest.MapFile{Data: []byte(text)}
		}
		c.want.bytes -= margin
		if got := tightest(system{files}.rooms(h)); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	if got := tightest(system{fstest.MapFS{}}.rooms(h)); got != unlimited {
		t.Errorf("with nothing to read: got %v", got)
	}
}

func TestThisMachineHasALimit(t *testing.T) {
	if err := Check(small); err != nil {
		t.Error(err)
	}
	if Check(1<<55) == nil {
		t.Error("32 PiB are said to be at hand")
	}
}

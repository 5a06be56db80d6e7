package fingerprint

import (
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"sync"
)

const module = "github.com/ocnlp/ocnlp"

// Executable names the file that holds this code. The C library replaces it as it loads, since its executable is another's.
var Executable = os.Executable

// Build identifies the numerics of this program: by the version of the module where that fixes its source, and
// otherwise by the executable. It is "" if neither is known. No one has to remember to raise a number.
var Build = sync.OnceValue(func() string {
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, m := range append([]*debug.Module{&info.Main}, info.Deps...) {
			if m.Path == module && m.Replace == nil && strings.HasPrefix(m.Version, "v") && !strings.HasSuffix(m.Version, "+dirty") {
				return m.Version
			}
		}
	}
	path, err := Executable()
	if err != nil {
		return ""
	}
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	return fmt.Sprint(info.Size(), info.ModTime().UnixNano())
})

package output

import (
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
)

// place is the identity of a file, which need not exist yet.
type place struct {
	path string      // with links followed
	info fs.FileInfo // nil if there is no such file
	// descriptor is set for a path such as /dev/fd/3, which stands for a file that the shell holds open.
	descriptor bool
}

// locate follows links, even to a file that is yet to be made.
func locate(path string) place {
	const maxLinks = 255
	var p place
	if info, err := os.Stat(path); err == nil {
		p.info = info
	}
	for range maxLinks {
		// Cleaning the path first would misread a ".." that follows a link.
		folder, name := filepath.Split(path)
		folder = realFolder(folder)
		p.path = filepath.Join(folder, name)
		p.descriptor = folder == "/dev/fd" || strings.HasPrefix(folder, "/proc/")
		target, err := os.Readlink(p.path)
		if err != nil || p.descriptor {
			break
		}
		path = target
		if !filepath.IsAbs(target) {
			path = folder + string(filepath.Separator) + target
		}
	}
	return p
}

// realFolder follows the links in as much of a path as exists.
func realFolder(folder string) string {
	if folder == "" {
		folder = "."
	}
	if resolved, err := filepath.EvalSymlinks(folder); err == nil {
		return resolved
	}
	if folder = filepath.Clean(folder); filepath.Dir(folder) == folder {
		return folder
	}
	return filepath.Join(realFolder(filepath.Dir(folder)), filepath.Base(folder))
}

// isStream reports whether the place is a device or a pipe, which has no content to lose.
func (p place) isStream() bool {
	return p.info != nil && !p.info.Mode().IsRegular() && !p.info.IsDir()
}

func (p place) same(other place) bool {
	if p.info != nil || other.info != nil {
		return p.info != nil && other.info != nil && os.SameFile(p.info, other.info)
	}
	if filepath.Dir(p.path) == p.path || !sameName(filepath.Base(p.path), filepath.Base(other.path)) {
		return p.path == other.path
	}
	return locate(filepath.Dir(p.path)).same(locate(filepath.Dir(other.path)))
}

func sameName(a, b string) bool {
	ignoresCase := runtime.GOOS == "darwin" || runtime.GOOS == "windows"
	return a == b || ignoresCase && strings.EqualFold(a, b)
}

// isBehind reports whether a standard stream leads to the place.
func (p place) isBehind(stream io.Writer) bool {
	file, ok := unfiltered(stream).(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && p.same(place{info: info})
}

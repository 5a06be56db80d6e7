//go:build !unix

package output

import (
	"io/fs"
	"os"
)

// inherit has nothing to do where a file takes its permissions from its folder.
func inherit(*os.File, fs.FileInfo) {}

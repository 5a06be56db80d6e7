package output

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
)

// CheckWritable reports, before any work is done, why a file could not be written at path. An empty path passes.
func CheckWritable(path string) error {
	if path == "" {
		return nil
	}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return fmt.Errorf("cannot write %s: it is a folder", path)
	}
	if info, err := os.Stat(filepath.Dir(path)); err != nil || !info.IsDir() {
		return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	return nil
}

// WriteFile writes a file whole or not at all, so that a failure leaves what was there before. A link, a pipe or a
// device is written in place.
func WriteFile(path string, write func(io.Writer) error) error {
	draft, mode := path+".draft-"+strconv.Itoa(os.Getpid()), os.FileMode(0o666)
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		draft = path
	} else if err == nil {
		mode = info.Mode().Perm()
	}
	file, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, mode)
	if err == nil {
		buffered := bufio.NewWriter(file)
		if err = write(buffered); err == nil {
			err = buffered.Flush()
		}
		if err = errors.Join(err, file.Close()); err == nil && draft != path {
			err = os.Rename(draft, path)
		}
	}
	if err == nil {
		return nil
	}
	if draft != path {
		_ = os.Remove(draft) // the first failure is the one to report
	}
	if cause := (*os.PathError)(nil); errors.As(err, &cause) {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", path, err)
}

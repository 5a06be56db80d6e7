package output

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
)

// Files is the one way in which a command writes files. The command names its inputs and then claims its outputs,
// before it does any work. Files are told apart by identity, so neither a link nor another spelling hides one.
type Files struct {
	stdout, stderr io.Writer
	stdoutUser     string // what has claimed standard output
	taken          []use
}

// use is a file that an output may not replace, and the reason.
type use struct {
	place
	reason string
}

// NewFiles returns the files of a command with these standard streams.
func NewFiles(stdout, stderr io.Writer) *Files { return &Files{stdout: stdout, stderr: stderr} }

// Protect keeps outputs off an input, whose role is such as "the problem file". An input that is absent is ignored.
func (f *Files) Protect(path, role string) {
	if p := locate(path); p.info != nil && p.info.Mode().IsRegular() {
		f.taken = append(f.taken, use{p, "it is " + role})
	}
}

// ProtectDatabase keeps outputs off a database and the files that SQLite keeps beside it, whether they exist or not.
func (f *Files) ProtectDatabase(path string) {
	database := locate(path)
	if database.isStream() {
		return
	}
	f.taken = append(f.taken, use{database, "it is the results database"})
	for _, suffix := range []string{"-wal", "-shm", "-journal"} {
		f.taken = append(f.taken, use{locate(database.path + suffix), "it is a part of the results database"})
	}
}

// ClaimStdout gives standard output to one output, such as "--json".
func (f *Files) ClaimStdout(user string) error {
	if f.stdoutUser != "" {
		return fmt.Errorf("%s and %s cannot both go to standard output", f.stdoutUser, user)
	}
	f.stdoutUser = user
	return nil
}

// Claim returns the file for an output, such as "--csv", or says why it may not or could not be written. The path
// "-" is standard output, and the empty path gives nil.
func (f *Files) Claim(user, path string) (*File, error) {
	if path == "" {
		return nil, nil
	}
	file := &File{name: path, mode: 0o666}
	if path != "-" {
		file.place = locate(path)
		if file.same(locate(os.DevNull)) {
			return file, nil
		}
		if err := f.reserve(user, file.place); err != nil {
			return nil, file.failure(err)
		}
	}
	switch {
	case path == "-" || file.isBehind(f.stdout):
		file.stream, file.Stdout = Exact(f.stdout), true
		return file, f.ClaimStdout(user + " " + path)
	case file.isBehind(f.stderr):
		file.stream = Exact(f.stderr)
		return file, nil
	}
	return file, file.failure(file.probe())
}

// Reserve is [Files.Claim] for a file that a library writes by itself.
func (f *Files) Reserve(user, path string) error {
	return (&File{name: path}).failure(f.reserve(user, locate(path)))
}

func (f *Files) reserve(user string, p place) error {
	if p.isStream() {
		return nil
	}
	for _, other := range f.taken {
		if p.same(other.place) {
			return errors.New(other.reason)
		}
	}
	// This comes second, since to close a file ends the locks that this process has on it.
	if p.info != nil && startsWith(p.path, "SQLite format 3\x00") {
		return errors.New("it is a SQLite database")
	}
	f.taken = append(f.taken, use{p, user + " writes it too"})
	return nil
}

func startsWith(path, mark string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	start := make([]byte, len(mark))
	_, err = io.ReadFull(file, start)
	return errors.Join(err, file.Close()) == nil && string(start) == mark
}

// Folder is files that are written together.
type Folder struct {
	User, Path string
	Contents   map[string][]byte // by paths within the folder
	Executable bool
	// Replace lets the files replace others. Otherwise none is written if one is in the way.
	Replace bool
}

// WriteFolder writes files, and makes the folders that they need. It returns their paths in order.
func (f *Files) WriteFolder(ctx context.Context, folder Folder) (paths []string, err error) {
	if folder.Path == "-" {
		return nil, fmt.Errorf("%s takes a folder, which cannot be standard output; write ./- for one of that name", folder.User)
	}
	files := map[string]*File{}
	names := slices.Sorted(maps.Keys(folder.Contents))
	for _, name := range names {
		path := filepath.Join(folder.Path, name)
		paths = append(paths, path)
		if Holds(path, folder.Contents[name]) {
			continue
		}
		file := &File{name: path, place: locate(path), mode: 0o666}
		if folder.Executable {
			file.mode = 0o777
		}
		if err := f.reserve(folder.User, file.place); err != nil {
			return nil, file.failure(err)
		}
		if file.info != nil && file.info.Size() > 0 && !folder.Replace {
			return nil, fmt.Errorf("%s exists and differs; move it, or choose another %s", path, folder.User)
		}
		files[name] = file
	}
	for _, name := range slices.Sorted(maps.Keys(files)) {
		file := files[name]
		if err := os.MkdirAll(filepath.Dir(file.name), fs.ModePerm); err != nil {
			return nil, file.failure(err)
		}
		if err := file.probe(); err != nil {
			return nil, file.failure(err)
		}
		if err := file.WriteBytes(ctx, folder.Contents[name]); err != nil {
			return nil, err
		}
	}
	return paths, nil
}

// Holds reports whether path is an ordinary file with just this content, which then needs no writing.
func Holds(path string, content []byte) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() != int64(len(content)) {
		return false
	}
	present, err := os.ReadFile(path)
	return err == nil && bytes.Equal(present, content)
}

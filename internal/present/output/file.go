package output

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// File is an output that [Files] has allowed.
type File struct {
	// Stdout is set if it takes standard output, which must then hold nothing else.
	Stdout bool

	place
	name    string      // as the user gave it
	mode    fs.FileMode // if it is new
	stream  io.Writer   // the standard stream that it is, or nil
	noDraft bool        // the file can be written, but its folder cannot
}

// probe finds out whether the file could be written, and changes nothing.
func (f *File) probe() error {
	switch {
	case f.info != nil && f.info.IsDir(), os.IsPathSeparator(f.name[len(f.name)-1]):
		return errors.New("it is a folder")
	case f.isStream():
		return nil
	}
	if info, err := os.Stat(filepath.Dir(f.path)); err != nil || !info.IsDir() {
		return fmt.Errorf("there is no folder %s", filepath.Dir(f.path))
	}
	if old, err := os.OpenFile(f.name, os.O_WRONLY, 0); err == nil {
		_ = old.Close() // nothing was written
	} else if f.descriptor || !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if f.descriptor {
		return nil
	}
	draft, err := f.newDraft()
	if err == nil {
		return errors.Join(draft.Close(), os.Remove(draft.Name()))
	}
	if f.info == nil || !errors.Is(err, fs.ErrPermission) {
		return err
	}
	f.noDraft = true
	return nil
}

func (f *File) newDraft() (*os.File, error) {
	mode := f.mode
	if f.info != nil {
		mode = f.info.Mode().Perm()
	}
	path := filepath.Join(filepath.Dir(f.path), ".ocnlp-"+rand.Text()[:10]+".draft")
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
}

// Write writes the file whole or not at all, so that a failure or the end of ctx leaves what was there before.
// A pipe or a device is written in place.
func (f *File) Write(ctx context.Context, write func(io.Writer) error) error {
	switch {
	case f.stream != nil:
		return f.failure(buffered(f.stream, write))
	case f.isStream() || f.descriptor:
		return f.failure(f.writeInPlace(os.O_APPEND, write))
	case f.noDraft:
		var whole bytes.Buffer
		if err := cmp.Or(write(&whole), ctx.Err()); err != nil {
			return f.failure(err)
		}
		return f.failure(f.writeInPlace(os.O_TRUNC, writing(whole.Bytes())))
	}
	return f.failure(f.replace(ctx, write))
}

// WriteBytes is [File.Write] for content that is at hand.
func (f *File) WriteBytes(ctx context.Context, content []byte) error {
	return f.Write(ctx, writing(content))
}

func writing(content []byte) func(io.Writer) error {
	return func(out io.Writer) error {
		_, err := out.Write(content)
		return err
	}
}

func (f *File) writeInPlace(flag int, write func(io.Writer) error) error {
	file, err := os.OpenFile(f.name, os.O_WRONLY|flag, 0)
	if err != nil {
		return err
	}
	return errors.Join(buffered(Exact(NewStream(file)), write), file.Close())
}

func (f *File) replace(ctx context.Context, write func(io.Writer) error) error {
	draft, err := f.newDraft()
	if err != nil {
		return err
	}
	discard := func() {
		_ = draft.Close() // the failure that led here is the one to report
		_ = os.Remove(draft.Name())
	}
	// The program may end before a slow writer returns.
	defer context.AfterFunc(ctx, discard)()
	err = buffered(draft, write)
	if err == nil && f.info != nil {
		inherit(draft, f.info)
		err = draft.Sync() // or a power cut could leave neither the old content nor the new
	}
	if err = cmp.Or(ctx.Err(), err, draft.Close()); err == nil {
		err = os.Rename(draft.Name(), f.path)
	}
	if err != nil {
		discard()
		return cmp.Or(ctx.Err(), err)
	}
	return nil
}

func buffered(out io.Writer, write func(io.Writer) error) error {
	buffer := bufio.NewWriterSize(out, 64<<10)
	if err := write(buffer); err != nil {
		return err
	}
	return buffer.Flush()
}

// failure names the file in an error, in place of its draft.
func (f *File) failure(err error) error {
	if err == nil {
		return nil
	}
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		err = cause.Err
	} else if cause, ok := errors.AsType[*os.LinkError](err); ok {
		err = cause.Err
	}
	return fmt.Errorf("cannot write %s: %w", f.name, err)
}

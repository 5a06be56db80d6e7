package output

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"
)

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func writeTo(t *testing.T, files *Files, path, text string) {
	t.Helper()
	file, err := files.Claim("--csv", path)
	check(t, err)
	check(t, file.WriteBytes(t.Context(), []byte(text)))
}

func expectContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestNoNameOfAnInputIsAnOutput(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.MkdirAll("a/b", 0o777), os.WriteFile("a/in", nil, 0o666), os.Link("a/in", "hard"), os.Symlink("a/in", "soft"),
		os.Symlink("a/b", "deep"), os.Symlink("a/new.db", "ahead"), os.WriteFile("other", []byte("SQLite format 3\x00..."), 0o666))
	files := NewFiles(io.Discard, io.Discard)
	files.Protect("soft", "the input")
	files.ProtectDatabase("ahead")
	writeTo(t, NewFiles(io.Discard, io.Discard), "a/b/in", "the same name elsewhere")
	if _, err := files.Claim("--plot", "a/out"); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"a/in": "the input", "hard": "the input", "soft": "the input", "deep/../in": "the input",
		"a/new.db": "the results database", "ahead": "the results database", "deep/../new.db-wal": "a part of",
		"a/new.db-shm": "a part of", "a/new.db-journal": "a part of", "other": "SQLite", "./a//out": "--plot writes it too",
	} {
		if _, err := files.Claim("--csv", path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %s", path, err, want)
		}
	}
}

func TestReplacingKeepsLinksAndPermissions(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("old", []byte("before"), 0o600), os.Chmod("old", 0o662), os.Symlink("old", "link"), os.Symlink("new", "ahead"))
	files := NewFiles(io.Discard, io.Discard)
	writeTo(t, files, "link", "after")
	writeTo(t, files, "ahead", "first")
	expectContent(t, "old", "after")
	expectContent(t, "new", "first")
	if info, err := os.Stat("old"); err != nil || info.Mode() != fs.FileMode(0o662) {
		t.Errorf("the file is now %v (%v)", info.Mode(), err)
	}
}

func TestAFailedOrStoppedWriteLeavesWhatWasThere(t *testing.T) {
	t.Chdir(t.TempDir())
	check(t, os.WriteFile("old", []byte("before"), 0o666), os.Symlink("old", "link"))
	for _, path := range []string{"old", "link", "new"} {
		for _, want := range []error{io.ErrShortWrite, context.Canceled} {
			file, err := NewFiles(io.Discard, io.Discard).Claim("--csv", path)
			check(t, err)
			ctx, stop := context.WithCancel(t.Context())
			err = file.Write(ctx, func(out io.Writer) error {
				fmt.Fprint(out, strings.Repeat("half", 1<<16))
				if errors.Is(want, context.Canceled) {
					stop()
					return nil
				}
				return want
			})
			stop()
			expectContent(t, "old", "before")
			if left, _ := os.ReadDir("."); !errors.Is(err, want) || len(left) != 2 {
				t.Errorf("writing %s gives %v, and leaves %v", path, err, left)
			}
		}
	}
}

func TestPipesDevicesAndOpenFilesAreWrittenInPlace(t *testing.T) {
	t.Chdir(t.TempDir())
	stdout, err := os.Create("stdout")
	check(t, err)
	log, err := os.Create("log")
	check(t, err, syscall.Mkfifo("pipe", 0o666))
	fmt.Fprint(log, "earlier, ")
	files := NewFiles(NewStream(stdout), io.Discard)
	writeTo(t, files, os.DevNull, "one")
	writeTo(t, files, os.DevNull, "two")
	writeTo(t, files, fmt.Sprint("/dev/fd/", log.Fd()), "later")
	writeTo(t, files, fmt.Sprint("/dev/fd/", stdout.Fd()), "exact \x1b")
	if _, err := files.Claim("--plot", "-"); err == nil {
		t.Error("standard output was given twice")
	}
	piped := make(chan []byte)
	go func() {
		text, _ := os.ReadFile("pipe") // a failure shows in the text
		piped <- text
	}()
	writeTo(t, files, "pipe", "through")
	if got := <-piped; string(got) != "through" {
		t.Errorf("the pipe gives %q", got)
	}
	check(t, stdout.Close(), log.Close())
	expectContent(t, "log", "earlier, later")
	expectContent(t, "stdout", "exact \x1b")
}

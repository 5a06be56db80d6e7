//go:build cgo

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/ocnlp/ocnlp/cache"
)

// inOwnProcess runs the test again in a process of its own, and reports whether this is that process.
func inOwnProcess(t *testing.T, attributes *syscall.SysProcAttr) bool {
	const marker = "OCNLP_TEST_OWN_PROCESS"
	if os.Getenv(marker) != "" {
		return true
	}
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), marker+"=1"), attributes
	switch out, err := cmd.CombinedOutput(); {
	case cmd.ProcessState == nil || strings.Contains(string(out), "--- SKIP"):
		t.Skipf("this system allows no namespace for the test: %v\n%s", err, out)
	case err != nil:
		t.Fatalf("%s", out)
	}
	return false
}

func expectSound(t *testing.T, path string) {
	t.Helper()
	if out, _ := expectExit(t, 0, "results", "sql", "--csv", "--db", path, "PRAGMA integrity_check"); out != "integrity_check\nok\n" {
		t.Error(out)
	}
	if runs := expectJSON[[]listedRun](t, 0, "results", "list", "--db", path); len(runs) != 1 || !solveSlide(t, "--db", path).Cached {
		t.Errorf("the runs are %v, or the one that was stored is not served", runs)
	}
}

func TestFullAndReadOnlyDisk(t *testing.T) {
	if !inOwnProcess(t, &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNS,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
	}) {
		return
	}
	enterStudy(t)
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=1m"); err != nil {
		t.Skip(err)
	}
	defer func() { _ = syscall.Unmount(disk, 0) }()
	path := disk + "/results.db"
	solveSlide(t, "--db", path)

	// The disk fills up in the middle of a run, and then before one.
	for _, room := range []int64{64 << 10, 0} {
		if err := os.WriteFile(disk+"/filler", make([]byte, 2<<20), 0o666); err == nil {
			t.Fatal("the disk did not fill")
		}
		if info, err := os.Stat(disk + "/filler"); err != nil || os.Truncate(disk+"/filler", info.Size()-room) != nil {
			t.Fatal("no room could be made", err)
		}
		expectWarning(t, path, "full")
		expectSound(t, path)
	}
	expectWarning(t, disk+"/new.db", "full")

	if err := syscall.Mount("", disk, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""); err != nil {
		t.Fatal(err)
	}
	expectWarning(t, path, "read-only")
	expectWarning(t, disk+"/newer.db", "read-only")
	expectSound(t, path)
}

func TestQuota(t *testing.T) {
	if !inOwnProcess(t, nil) {
		return
	}
	enterStudy(t)
	solveSlide(t)
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 64 << 10, Max: 64 << 10}); err != nil {
		t.Fatal(err)
	}
	expectWarning(t, "results.db", "full")
	expectSound(t, "results.db")
}

func TestReadOnlyFolder(t *testing.T) {
	// Root may write anywhere, except from a namespace in which it is no one.
	if os.Getuid() == 0 && !inOwnProcess(t, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}) {
		return
	}
	enterStudy(t)
	solveSlide(t, "--db", "data/results.db")
	if err := os.Chmod("data", 0o555); err != nil {
		t.Fatal(err)
	}
	defer func() { _ = os.Chmod("data", 0o777) }()
	expectWarning(t, "data/results.db", "read-only")
	expectWarning(t, "data/new.db", "read-only")
	expectSound(t, "data/results.db")
	expectExit(t, 0, "results", "merge", "data/results.db")
	expectSound(t, "results.db")
}

func TestAReaderLeavesNothingThatBlocksTheOwner(t *testing.T) {
	if os.Getuid() == 0 && !inOwnProcess(t, &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWUSER}) {
		return
	}
	enterStudy(t)
	id := solveSlide(t).ID
	setMode := func(path string, mode os.FileMode) {
		if err := os.Chmod(path, mode); err != nil {
			t.Fatal(err)
		}
	}
	setMode("results.db", 0o444)
	expectSound(t, "results.db")
	expectWarning(t, "results.db", "read-only")
	expectExit(t, 0, "results", "merge", "results.db", "--db", "merged.db")
	expectExit(t, 0, "report", id, "-o", "-")
	if left, _ := filepath.Glob("results.db?*"); len(left) > 0 {
		t.Errorf("the readers left %v", left)
	}
	setMode("results.db", 0o644)

	// While the owner has it open, a reader sees what is yet only in the log. So does one of a copy without -shm.
	owner, err := cache.Open("results.db")
	if err != nil {
		t.Fatal(err)
	}
	solveSlide(t, "--set", "d=2")
	for _, suffix := range []string{"", "-wal"} {
		if out, err := exec.Command("cp", "results.db"+suffix, "copy.db"+suffix).CombinedOutput(); err != nil {
			t.Fatalf("%s", out)
		}
	}
	for _, path := range []string{"results.db", "copy.db"} {
		setMode(path, 0o444)
		if runs := expectJSON[[]listedRun](t, 0, "results", "list", "--db", path); len(runs) != 2 {
			t.Errorf("%s has the runs %v", path, runs)
		}
		expectExit(t, 0, "results", "merge", path, "--db", "from-"+path)
		if runs := expectJSON[[]listedRun](t, 0, "results", "list", "--db", "from-"+path); len(runs) != 2 {
			t.Errorf("merging %s gives the runs %v", path, runs)
		}
		setMode(path, 0o644)
	}
	if _, err := os.Stat("copy.db-shm"); err == nil || owner.Close() != nil {
		t.Error("the reader of the copy left a file, or the database does not close")
	}

	// A log that a reader may have seen outlasts its writer, or the reader would make another.
	if owner, err = cache.Open("results.db"); err != nil {
		t.Fatal(err)
	}
	setMode("results.db", 0o444)
	reader, err := cache.OpenReadOnly("results.db")
	if err != nil || owner.Close() != nil {
		t.Fatal("the database does not open or close", err)
	}
	if _, err := os.Stat("results.db-wal"); err != nil || reader.Close() != nil {
		t.Error("the log is gone, or the reader does not close")
	}
	setMode("results.db", 0o644)

	// Other programs leave such files.
	putStudyFile(t, "results.db-shm", strings.Repeat("\x00", 1<<15))
	setMode("results.db-shm", 0o444)
	if s := solveSlide(t, "--set", "d=3"); s.ID == "" {
		t.Error(s.Warnings)
	}
}

func TestAFailedExampleLeavesNothingInTheWay(t *testing.T) {
	if !inOwnProcess(t, nil) {
		return
	}
	t.Chdir(t.TempDir())
	for _, c := range []struct {
		limit  uint64
		status int
	}{{0, exitBadInput}, {1000, exitBadInput}, {1 << 20, exitSolved}} {
		if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: c.limit, Max: 1 << 20}); err != nil {
			t.Fatal(err)
		}
		expectExit(t, c.status, "examples", "min_time_climb")
	}
	if left, _ := os.ReadDir("."); len(left) != 2 {
		t.Errorf("the folder holds %v", left)
	}
}

//go:build cgo && unix

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// The stand-in for sbatch runs a job at once, and an array's tasks side by side. Like Slurm, it refuses an index from
// MaxArraySize on, and expands % and drops backslashes in the whole path of a log. scripts/slurm-local tries the real one.
const instantSbatch = `#!/bin/sh
echo "$@" >>submitted
for word; do case $word in *.sbatch) script=$word ;; esac; done
tasks=$(sed -n 's/^#SBATCH --array=1-//p' "$script")
log=$(sed -n 's/^#SBATCH --output=//p' "$script" | tr -d '"')
while [ "$1" != "$script" ]; do
	case $1 in --array=1-*) tasks=${1#*=1-} ;; --output=*) log=${1#*=} ;; esac
	shift
done
[ "${tasks:-1}" -lt "$MAX_ARRAY_SIZE" ] || { echo "Invalid job array specification" >&2; exit 1; }
case $log in /*) ;; *) log=$PWD/$log ;; esac
for task in $(seq "${tasks:-1}"); do
	path=$(printf %s "$log" | sed "s/%%/~~/g; s/%a/$task/g; s/%[0-9]*[a-z]/expanded/g; s/~~/%/g" | tr -d '\\')
	SLURM_ARRAY_TASK_ID=$task sh "$@" >"$path" 2>&1 &
done
wait
echo "$((40 + $(wc -l <submitted)));cluster"
`

// submitSlurm runs the scripts in a folder, on a stand-in for a cluster with a MaxArraySize.
func submitSlurm(t *testing.T, folder, maxArraySize string) (submitted string) {
	t.Helper()
	bin := t.TempDir()
	for name, text := range map[string]string{
		"sbatch": instantSbatch, "scontrol": "#!/bin/sh\necho \"MaxArraySize            = $MAX_ARRAY_SIZE\"\n",
	} {
		if err := os.WriteFile(filepath.Join(bin, name), []byte(text), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	submit := exec.CommandContext(t.Context(), "sh", folder+"/submit.sh", "--partition=short")
	submit.Env = append(os.Environ(), asCommand+"=1", "PATH="+bin+":"+os.Getenv("PATH"), "MAX_ARRAY_SIZE="+maxArraySize)
	if out, err := submit.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	expectSquares(t, "results.db")
	text, err := os.ReadFile(folder + "/submitted")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestSlurmScriptsRunShardsAsProcesses(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "Ann's $HOME.toml", slideText)
	expectExit(t, 0, "sweep", "Ann's $HOME.toml", "--vary", "d=1:7:7", "--set", "most=2 * 9", "--no-refine", "--slurm", "3", "--slurm-dir", "a job")
	for range 2 {
		if submitted := submitSlurm(t, "a job", "1001"); !strings.Contains(submitted, "--partition=short --dependency=afterany:41 merge.sbatch") {
			t.Errorf("sbatch got %s", submitted)
		}
		if runs := expectJSON[[]listedRun](t, 0, "results", "list"); len(runs) != 7 || runs[0].Set["most"] != "2 * 9" {
			t.Errorf("the runs are %v", runs)
		}
	}
}

func TestSlurmLogsInAnyFolderAndPastMaxArraySize(t *testing.T) {
	for _, c := range []struct{ folder, maxArraySize, lastLog, waitsFor string }{
		{"My%20study", "1001", "shard-3.log", "41"},
		{"My%20study", "3", "shard-2+1.log", "41:42"},
		{`back\slash "%j"`, "2", "shard-3.log", "41:42:43"},
	} {
		enterStudy(t)
		expectExit(t, 0, "sweep", "slide.toml", "--vary", "d=1:7:7", "--no-refine", "--slurm", "3", "--slurm-dir", c.folder)
		if submitted := submitSlurm(t, c.folder, c.maxArraySize); !strings.Contains(submitted, "afterany:"+c.waitsFor+" merge.sbatch") {
			t.Errorf("sbatch got %s", submitted)
		}
		for _, name := range []string{c.lastLog, "merge.log"} {
			if log, err := os.ReadFile(filepath.Join(c.folder, name)); len(log) == 0 {
				t.Errorf("%s in %s is empty: %v", name, c.folder, err)
			}
		}
	}
}

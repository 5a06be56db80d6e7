//go:build unix

package release

import (
	"bytes"
	"os"
	"os/exec"
	"testing"
)

// outcome is what a line of commands.txt did.
type outcome struct {
	Line   string
	Status int
	Output string `json:",omitempty"`
}

// shell runs command lines in a folder that has a database of its own.
type shell struct{ bin, folder string }

const shellFunctions = `newest() { ocnlp results sql --csv "SELECT id FROM $1 ORDER BY created DESC LIMIT 1" | sed 1d; }
`

func (s shell) run(t *testing.T, line string) (o outcome, messages string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "sh", "-c", shellFunctions+line)
	var stdout, stderr bytes.Buffer
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.folder, &stdout, &stderr
	cmd.Env = append(cmd.Environ(), "PATH="+s.bin+":"+os.Getenv("PATH"), "OCNLP_DB="+databaseEntry, "LC_ALL=C", "TZ=UTC")
	if err := cmd.Run(); cmd.ProcessState == nil {
		t.Fatal(err)
	}
	return outcome{Line: line, Status: cmd.ProcessState.ExitCode(), Output: stdout.String()}, stderr.String()
}

// replay runs recorded lines again, and reports where the outcomes differ.
func (s shell) replay(t *testing.T, recorded []outcome) {
	t.Helper()
	for _, then := range recorded {
		now, messages := s.run(t, then.Line)
		if err := keeps(then, now); err != nil {
			t.Errorf("%s\n%v\n%s", then.Line, err, messages)
		}
	}
}

//go:build cgo

package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/ocnlp/ocnlp/phases"
)

func TestSweepGoesOnPastFailures(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "cases.csv", "name;d;most\nfirst;0,5;9\ntoo far;3;1\nno room;1;-1\nlast;2;9\n")
	results := expectJSON[[]*phases.Solution](t, 1, "sweep", "slide.toml", "--cases", "cases.csv", "--max-iterations", "100")
	if len(results) != 4 || math.Abs(results[0].Objective-0.25) > 1e-6 || math.Abs(results[3].Objective-4) > 1e-6 ||
		results[1].Status == "solved" || results[2].Status != "failed" || results[2].Message == "" {
		t.Fatalf("the results are %+v", results)
	}
	out, messages := expectExit(t, 1, "sweep", "slide.toml", "--cases", "cases.csv", "--max-iterations", "100", "--csv", "summary.csv")
	id := regexp.MustCompile(`sweep (\w+): 2 of 4 cases solved, 2 from the results database`).FindStringSubmatch(out)
	if id == nil || !strings.Contains(messages, "2 of 4 cases are not solved") {
		t.Fatal(out, messages)
	}
	summary, _ := os.ReadFile("summary.csv")
	if exported, _ := expectExit(t, 0, "results", "export", id[1]); exported != string(summary) ||
		!strings.HasPrefix(exported, "case,d,most,status,objective,iterations,id,message\n1,0.5,9,solved,") {
		t.Errorf("the summary is\n%s\nand the export\n%s", summary, exported)
	}
	if shown, _ := expectExit(t, 0, "results", "show", id[1]); !strings.Contains(shown, "4 of 4 cases are stored") {
		t.Error(shown)
	}
	if removed, _ := expectExit(t, 0, "results", "rm", "--sweep", id[1]); strings.Count(removed, "removed") != 4 {
		t.Error(removed)
	}
}

// expectSquares checks that a database holds the sweep of d from 1 to 7, with each case once.
func expectSquares(t *testing.T, path string) {
	t.Helper()
	out, _ := expectExit(t, 0, "results", "sql", "--csv", "--db", path, `SELECT count(DISTINCT sweep_id), count(*), sum(abs(objective - number*number) < 1e-6)
		FROM sweep_cases JOIN runs ON id = run_id WHERE status = 'solved'`)
	if !strings.HasSuffix(out, "\n1,7,7\n") {
		t.Errorf("%s holds %s", path, out)
	}
}

func TestShardsCountFromZeroOrOne(t *testing.T) {
	for first := range 2 {
		enterStudy(t)
		t.Setenv("OCNLP_DB", "")
		t.Setenv("XDG_DATA_HOME", t.TempDir())
		for i := range 3 {
			expectExit(t, 0, "sweep", "slide.toml", "--vary", "d=1:7:7", "--shard", fmt.Sprintf("%d/3", first+i))
		}
		shards, _ := filepath.Glob("slide-*-shard-*-of-3.db")
		expectExit(t, 0, append([]string{"results", "merge", "--db", "all.db"}, shards...)...)
		expectSquares(t, "all.db")
	}
}

func TestProgressBar(t *testing.T) {
	if got := progressBar(25, 1, 100, 10*time.Second); got != "[######------------------] 25/100 cases, 1 not solved, 30s left" {
		t.Error(got)
	}
}

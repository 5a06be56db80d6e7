//go:build cgo

package main

import (
	"bytes"
	"encoding/csv"
	"math"
	"os"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/ocnlp/ocnlp/internal/present/output"
	"github.com/ocnlp/ocnlp/phases"
)

func TestNoOutputReplacesAnInput(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "cases.csv", "d\n1\n")
	id := solveSlide(t).ID
	inputs := map[string][]byte{"slide.toml": nil, "data/gain.csv": nil, "results.db": nil}
	for path := range inputs {
		inputs[path], _ = os.ReadFile(path) // a failure shows below
		if err := os.MkdirAll("job", 0o777); err != nil {
			t.Fatal(err)
		}
		links := []string{"link.html", "link.svg", "job/submit.sh"}
		for _, link := range links {
			_ = os.Remove(link) // there is none at first
			if err := os.Link(path, link); err != nil {
				t.Fatal(err)
			}
		}
		putStudyFile(t, "logged.toml", slideText+"[solver.ipopt]\noutput_file = '"+strings.Replace(path, "slide", "logged", 1)+"'")
		for _, line := range []string{
			"solve slide.toml --set d=2 --csv " + path, "solve slide.toml --no-cache --csv ./" + path,
			"solve slide.toml --db other.db --report link.html", "solve slide.toml --set d=2 --plot link.svg",
			"sweep slide.toml --vary d=3,4 --csv " + path, "sweep slide.toml --vary d=3,4 --slurm 2 --slurm-dir job",
			"report " + id + " -o link.html", "report " + id + " --plot link.svg", "results export " + id + " --format csv -o " + path,
			"solve logged.toml", "check logged.toml", "simulate logged.toml", "sweep logged.toml --vary d=3,4",
		} {
			_, messages := expectExit(t, exitBadInput, strings.Fields(line)...)
			expectMatch(t, messages, `cannot write .*: it is (the problem file|a data file|the results database)`)
		}
	}
	for line, pattern := range map[string]string{
		"sweep slide.toml --cases cases.csv --csv cases.csv": "the file of --cases",
		"solve slide.toml --db new.db --csv new.db":          "the results database",
		"solve slide.toml --csv results.db-wal":              "a part of the results database",
		"solve slide.toml --csv a.svg --plot ./a.svg":        "--csv writes it too",
		"solve slide.toml --csv - --report -":                "cannot both go to standard output",
		"sweep slide.toml --vary d=3,4 --csv - --json":       "cannot both go to standard output",
		"examples dido --dir -":                              "cannot be standard output",
	} {
		_, messages := expectExit(t, exitBadInput, strings.Fields(line)...)
		expectMatch(t, messages, pattern)
	}
	// The database is the same, so every refusal came before its solve.
	for path, content := range inputs {
		if len(content) == 0 || !output.Holds(path, content) {
			t.Errorf("%s has changed", path)
		}
	}
}

func TestADashIsStandardOutput(t *testing.T) {
	enterStudy(t)
	id := solveSlide(t).ID
	const page, figure = `(?is)^<!doctype html>.*</html>\s*$`, `(?s)^<\?xml.*</svg>\s*$`
	for line, pattern := range map[string]string{
		"solve slide.toml --csv -": `^phase,t,.*\n(main,.*\n)+$`, "solve slide.toml --report -": page, "solve slide.toml --plot -": figure,
		"sweep slide.toml --vary d=1,2 --csv -": `^case,d,.*\n1,1,.*\n2,2,.*\n$`,
		"report " + id + " -o -":                page, "report " + id + " --plot -": figure, "results export " + id + " -o -": `^phase,t,`,
	} {
		out, _ := expectExit(t, exitSolved, strings.Fields(line)...)
		expectMatch(t, out, pattern)
	}
	if _, err := os.Stat("-"); err == nil {
		t.Error("there is a file named -")
	}
}

func TestUsersTextStaysText(t *testing.T) {
	enterStudy(t)
	const written, name = `a\u001b[2J\u009b\r\nforged`, "a\x1b[2J\u009b\r\nforged"
	text := strings.NewReplacer("=slide", written, "u = {", `u = { unit = "`+written+`",`).Replace(slideText)
	putStudyFile(t, "slide.toml", text+"[path]\n\""+written+"\" = 'x <= most'")
	putStudyFile(t, "bad.toml", `"`+written+`" = 1`)
	s := solveSlide(t)
	if s.Problem != name {
		t.Errorf("JSON gives the name %q", s.Problem)
	}
	for _, line := range []string{
		"solve slide.toml", "solve slide.toml --set most=0.5", "check slide.toml", "simulate slide.toml", "sweep slide.toml --vary most=2,3",
		"results list", "results show " + s.ID, "results rerun " + s.ID, "check bad.toml", "solve \x1b.toml", "solve --\x1b",
	} {
		var out, messages bytes.Buffer
		run(t.Context(), strings.Fields(line), &out, &messages)
		all := out.String() + messages.String()
		isControl := func(r rune) bool { return unicode.IsControl(r) && r != '\n' }
		if all == "" || strings.ContainsFunc(all, isControl) || strings.Contains(out.String(), "\nforged") {
			t.Errorf("%q prints %q", line, all)
		}
	}
	if out, _ := expectExit(t, exitSolved, "results", "list", "--csv"); !strings.Contains(out, name) {
		t.Errorf("CSV has changed the name: %q", out)
	}
}

func readCSV(t *testing.T, status int, args ...string) [][]string {
	t.Helper()
	out, _ := expectExit(t, status, args...)
	rows, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestALoneNullIsARow(t *testing.T) {
	enterStudy(t)
	if rows := readCSV(t, exitSolved, "results", "sql", "--csv", "VALUES (NULL), (1), ('')"); len(rows) != 4 || rows[2][0] != "1" {
		t.Errorf("got %q", rows)
	}
}

func TestASweepsCSVHasNumbers(t *testing.T) {
	enterStudy(t)
	// The last case is refused, as its limits cross.
	rows := readCSV(t, exitNotSolved, "sweep", "slide.toml", "--vary", "most=2*pi,3*d,9,-pi", "--csv", "-")
	id := readCSV(t, exitSolved, "results", "sql", "--csv", "SELECT id FROM sweeps")[1][0]
	for _, rows := range [][][]string{rows, readCSV(t, exitSolved, "results", "export", id)} {
		for i, want := range []float64{2 * math.Pi, 3, 9, -math.Pi} {
			if got, err := strconv.ParseFloat(rows[i+1][1], 64); got != want {
				t.Errorf("case %d has %v (%v), want %v", i+1, got, err, want)
			}
		}
	}
}

func TestSkippedCasesAreWarnings(t *testing.T) {
	enterStudy(t)
	putStudyFile(t, "cases.csv", "case,d\na,1\nb,2\nTotal,3\n")
	_, messages := expectExit(t, exitSolved, "sweep", "slide.toml", "--cases", "cases.csv")
	expectMatch(t, messages, `^warning: cases.csv:4: .*Total.*\n$`)
	if results := expectJSON[[]*phases.Solution](t, exitSolved, "sweep", "slide.toml", "--cases", "cases.csv"); len(results) != 2 || len(results[0].Warnings) != 1 {
		t.Errorf("there are %d results, with the warnings %q", len(results), results[0].Warnings)
	}
}

package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/ocnlp/ocnlp/internal/present/catalogue"
)

func TestEveryExampleIsWrittenOutWhole(t *testing.T) {
	enterStudy(t)
	list, _ := expectExit(t, exitSolved, "examples")
	expectMatch(t, list, `(?m)^delta_iii_launch +\w`)
	for line := range strings.Lines(list) {
		name := strings.Fields(line)[0]
		expectExit(t, exitSolved, "examples", name, "--dir", name)
		expectExit(t, exitSolved, "check", filepath.Join(name, name+".toml"))
	}
}

func TestExamplesAreGroupedByFieldAndFeature(t *testing.T) {
	enterStudy(t)
	list, _ := expectExit(t, exitSolved, "examples")
	var fields []string
	for line := range strings.Lines(list) {
		words := strings.Fields(line)
		fields = append(fields, words[1])
		if !slices.Contains(catalogue.Fields, words[1]) {
			t.Errorf("problems/%s.toml needs a first line such as \"# Field: energy\", with one of %v", words[0], catalogue.Fields)
		}
	}
	if !slices.IsSorted(fields) {
		t.Errorf("the fields are mixed: %v", fields)
	}
	list, _ = expectExit(t, exitSolved, "examples", "--by", "feature", "--only", "tables")
	expectMatch(t, list, `^(\w+ +tables +.*\n)+$`)
	expectMatch(t, list, `(?m)^min_time_climb .*\[aerospace\]$`)
	list, _ = expectExit(t, exitSolved, "examples", "--only", "discrete-time")
	expectMatch(t, list, `(?m)^discrete_growth +economics `)
	_, messages := expectExit(t, exitBadInput, "examples", "--only", "enrgy")
	expectMatch(t, messages, `did you mean energy`)
}

func TestExampleKeepsAnEditedFile(t *testing.T) {
	enterStudy(t)
	for range 2 {
		out, _ := expectExit(t, exitSolved, "examples", "brachistochrone.toml")
		expectMatch(t, out, `^brachistochrone.toml\n$`)
	}
	putStudyFile(t, "brachistochrone.toml", "mine")
	_, messages := expectExit(t, exitBadInput, "examples", "brachistochrone")
	expectMatch(t, messages, `exists and differs`)
	if text, err := os.ReadFile("brachistochrone.toml"); err != nil || string(text) != "mine" {
		t.Errorf("the file holds %q, %v", text, err)
	}
}

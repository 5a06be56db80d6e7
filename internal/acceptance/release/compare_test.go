//go:build unix

package release

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"
)

// objectiveTolerance is relative, and allows for another mesh.
const objectiveTolerance = 1e-4

// incidental fields come and go with the solver's path. The stored runs show that they are still written.
var incidental = []string{
	"notes", "warnings[]", "history[].restoring", "violations[].phase", "violations[].from", "violations[].to",
}

// comparison returns the word in the comment that ends a line.
func comparison(line string) string {
	_, word, _ := strings.Cut(line, " # ")
	return word
}

// keeps returns how today's outcome breaks the release's.
func keeps(then, now outcome) error {
	if then.Status != now.Status {
		return fmt.Errorf("the exit status is %d, and was %d", now.Status, then.Status)
	}
	how := comparison(then.Line)
	switch {
	case how == "columns" || how == "cells":
		return keepsTable(then.Output, now.Output, how == "cells")
	case json.Valid([]byte(then.Output)):
		var before, after any
		if err := errors.Join(json.Unmarshal([]byte(then.Output), &before), json.Unmarshal([]byte(now.Output), &after)); err != nil {
			return fmt.Errorf("the output is no longer JSON: %w", err)
		}
		return keepsJSON("", before, after, how == "same")
	case how == "same" && then.Output != now.Output:
		return fmt.Errorf("the output is\n%s\nand was\n%s", now.Output, then.Output)
	}
	return nil
}

// keepsTable wants each column of the release, in the same order.
func keepsTable(then, now string, cells bool) error {
	before, err := csv.NewReader(strings.NewReader(then)).ReadAll()
	if err != nil {
		return err
	}
	after, err := csv.NewReader(strings.NewReader(now)).ReadAll()
	if err != nil || len(after) == 0 || cells && len(after) != len(before) {
		return errors.Join(fmt.Errorf("the CSV has %d rows", len(after)), err)
	}
	last := -1
	for j, name := range before[0] {
		k := slices.Index(after[0], name)
		if k <= last {
			return fmt.Errorf("the column %s is gone or has moved: %q", name, after[0])
		}
		last = k
		for i := 1; cells && i < len(before); i++ {
			if before[i][j] != after[i][k] {
				return fmt.Errorf("%s in row %d is %s, and was %s", name, i, after[i][k], before[i][j])
			}
		}
	}
	return nil
}

// keepsJSON wants each field of the release, with the same type. It wants the same values if exact, and otherwise
// only those that no better solver would change.
func keepsJSON(path string, then, now any, exact bool) error {
	if !exact && (then == nil || slices.Contains(incidental, path)) {
		return nil
	}
	if reflect.TypeOf(then) != reflect.TypeOf(now) {
		return fmt.Errorf("the field %s is gone or of another type: it is %.60s, and was %.60s", path, fmt.Sprint(now), fmt.Sprint(then))
	}
	switch before := then.(type) {
	case map[string]any:
		return keepsObject(path, before, now.(map[string]any), exact)
	case []any:
		return keepsArray(path, before, now.([]any), exact)
	}
	if then != now && (exact || slices.Contains([]string{"status", "cached", "problem", "phases[].name"}, path)) {
		return fmt.Errorf("%s is %v, and was %v", path, now, then)
	}
	if strings.HasPrefix(path, "constants.") && !near(then, now, 1e-12) {
		return fmt.Errorf("%s is %v, and was %v", path, now, then)
	}
	return nil
}

func keepsObject(path string, then, now map[string]any, exact bool) error {
	var faults []error
	for _, key := range slices.Sorted(maps.Keys(then)) {
		faults = append(faults, keepsJSON(strings.TrimPrefix(path+"."+key, "."), then[key], now[key], exact))
	}
	if path == "" && then["status"] == "solved" && !near(then["objective"], now["objective"], objectiveTolerance) {
		faults = append(faults, fmt.Errorf("the objective is %v, and was %v", now["objective"], then["objective"]))
	}
	return errors.Join(faults...)
}

func keepsArray(path string, then, now []any, exact bool) error {
	if (exact || keptWhole(path)) && len(then) != len(now) {
		return fmt.Errorf("the array %q has %d elements, and had %d", path, len(now), len(then))
	}
	for i, element := range then {
		var match any
		if i < len(now) {
			match = now[i]
		}
		if err := keepsJSON(elementPath(path), element, match, exact); err != nil {
			return err
		}
	}
	return nil
}

// keptWhole reports whether the length of an array follows from the input. Of any other, one element is recorded.
func keptWhole(path string) bool { return path == "" || path == "phases" }

// elementPath makes the results in the array of a sweep look like that of a solve.
func elementPath(path string) string {
	if path == "" {
		return ""
	}
	return path + "[]"
}

func near(then, now any, tolerance float64) bool {
	before, _ := then.(float64)
	after, isNumber := now.(float64)
	return isNumber && math.Abs(after-before) <= tolerance*max(math.Abs(before), 1e-2)
}

func TestComparisonTellsBreaksFromAdditions(t *testing.T) {
	const result = `{"status": "solved", "objective": 2, "notes": ["a"], "phases": [{"t": [0]}]}`
	for _, c := range []struct{ how, then, now, fault string }{
		{"", result, `{"status": "solved", "objective": 2.00001, "more": 1, "phases": [{"t": [1, 2]}]}`, ""},
		{"", result, strings.Replace(result, `"t"`, `"time"`, 1), "phases[].t is gone"},
		{"", result, strings.Replace(result, `[0]`, `["0"]`, 1), "phases[].t[] is gone"},
		{"", result, strings.Replace(result, `2`, `2.1`, 1), "objective is 2.1"},
		{"", result, strings.Replace(result, `solved`, `failed`, 1), "status is failed"},
		{"", `[{"cached": false}]`, `[{"cached": true}]`, "cached is true"},
		{"", result, "solved", "no longer JSON"},
		{"same", result, strings.Replace(result, `"a"`, `"b"`, 1), "notes[] is b"},
		{"same", "one", "two", "the output is"},
		{"columns", "t,x\n", "t,y,x\n1,2,3\n", ""},
		{"columns", "t,x\n", "x,t\n", "x is gone or has moved"},
		{"cells", "t,x\n1,2\n", "t,x\n1,3\n", "x in row 1"},
	} {
		err := keeps(outcome{Line: "ocnlp # " + c.how, Output: c.then}, outcome{Output: c.now})
		if (err == nil) != (c.fault == "") || !strings.Contains(fmt.Sprint(err), c.fault) {
			t.Errorf("%s after %s gives %v, want %q", c.now, c.then, err, c.fault)
		}
	}
}

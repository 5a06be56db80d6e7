package sweep

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

const maxCasesFile = 64 << 20

// labels are the headers of columns that tell cases apart for people. They are skipped unless they name a constant.
var labels = []string{"", "case", "name", "id", "label", "note", "notes", "comment", "comments", "description"}

// Cases is what a file of cases holds.
type Cases struct {
	Varied   []string   // the names of constants
	Settings [][]string // of each case, by Varied
	Warnings []string   // about rows that were skipped, or taken in doubt
}

// ReadCases reads a CSV file with a column for each constant and a row for each case. A cell is a number, or an
// expression such as 30*deg or [1, 2, 3].
func ReadCases(problem *phases.Problem, path string) (Cases, error) {
	data, err := textfile.ReadFileOrPipe(path, maxCasesFile)
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	if err != nil {
		return Cases{}, phases.Errorf(phases.Position{File: path}, "cannot read the cases: %v", err)
	}
	cases, err := parseCases(problem, path, text)
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		return Cases{}, phases.Errorf(fault.Position(path, text), "%s", fault.Message)
	}
	return cases, err
}

func parseCases(problem *phases.Problem, path, text string) (Cases, error) {
	names := settableNames(problem)
	sheet, err := textfile.ReadCSV(text, names...)
	if err != nil {
		return Cases{}, err
	}
	check := expressionChecker(problem)
	isExpression := func(cell textfile.Cell) bool { return check(cell.Text) == nil }
	varied, columns, skipped, err := variedColumns(sheet, names, isExpression)
	if err != nil {
		return Cases{}, err
	}
	noCases := sheet.Header[0].Errorf("there are no cases: the file needs a header that names constants, and a row for each case")
	if len(varied) == 0 {
		return Cases{}, noCases
	}
	table, err := sheet.Table(textfile.Selection{Columns: columns, IsValue: isExpression, KeepEmpty: true})
	if err != nil {
		return Cases{}, err
	}
	if len(table.Rows) == 0 {
		return Cases{}, noCases
	}
	settings, err := readCells(table, varied, check)
	warnings := table.Warnings(path)
	if len(skipped) > 0 {
		warnings = append(warnings, fmt.Sprintf("%s: columns of text that name no constant are skipped: %.200s", path, strings.Join(skipped, ", ")))
	}
	return Cases{Varied: varied, Settings: settings, Warnings: warnings}, err
}

// variedColumns returns the constants that a header names and their columns, and the unknown columns of mere text.
func variedColumns(sheet *textfile.Sheet, names []string, isExpression func(textfile.Cell) bool) (varied []string, columns []int, skipped []string, err error) {
	couldBeValue := func(cell textfile.Cell) bool { return cell.StartsNumber() || isExpression(cell) }
	for column, cell := range sheet.Header {
		name, err := columnName(cell, names)
		switch {
		case err != nil && sheet.Holds(column, couldBeValue):
			return nil, nil, nil, err
		case err != nil:
			skipped = append(skipped, cell.Text)
		case slices.Contains(varied, name):
			return nil, nil, nil, cell.Errorf("there are two columns for %s", name)
		case name != "":
			varied, columns = append(varied, name), append(columns, column)
		}
	}
	return varied, columns, skipped, nil
}

// settableNames returns the constants of a problem: each element, and each vector or matrix as a whole.
func settableNames(problem *phases.Problem) []string {
	var names []string
	for _, c := range problem.Constants {
		if whole, first := strings.CutSuffix(c.Name, "[0]"); first && !strings.Contains(strings.TrimSuffix(whole, "[0]"), "[") {
			names = append(names, strings.TrimSuffix(whole, "[0]"))
		}
		names = append(names, c.Name)
	}
	return names
}

// columnName returns the constant that a header stands for, or "" for a label. A misspelt name is an error, since
// skipping its column would solve the same case again and again.
func columnName(cell textfile.Cell, names []string) (string, error) {
	if slices.Contains(names, cell.Text) {
		return cell.Text, nil
	}
	// An index in brackets is not a unit.
	_, index, _ := strings.Cut(cell.Text, "[")
	indexed := index != "" && strings.Trim(index, "0123456789[]") == ""
	matches := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !cell.Names(name) })
	switch {
	case len(matches) == 1 && !indexed:
		return matches[0], nil
	case slices.Contains(labels, strings.ToLower(cell.Text)), strings.HasPrefix(cell.Text, "#"):
		return "", nil
	}
	return "", cell.Errorf("the problem has no constant %.60s%s (a column whose header starts with # is skipped)",
		cell.Text, suggest.Hint(cell.Text, names))
}

// readCells returns numbers in one notation, and expressions as they stand.
func readCells(table *textfile.Table, varied []string, check func(string) error) ([][]string, error) {
	if len(table.Rows) > MaxCases {
		return nil, &textfile.Error{Message: fmt.Sprintf("it has %d cases; the limit is %d", len(table.Rows), MaxCases)}
	}
	cases := make([][]string, len(table.Rows))
	for i, row := range table.Rows {
		cases[i] = make([]string, len(row))
		for k, cell := range row {
			if cell.Text == "" {
				return nil, cell.Errorf("this case has no value for %s", varied[k])
			}
			if cell.IsNumber() {
				continue
			}
			if err := check(cell.Text); err != nil {
				return nil, cell.Errorf("%v", err)
			}
			cases[i][k] = cell.Text
		}
	}
	numbers, err := table.Numbers()
	if err != nil {
		return nil, err
	}
	for i, c := range cases {
		for k := range c {
			if c[k] == "" {
				c[k] = Format(numbers[k][i])
			}
		}
	}
	return cases, nil
}

// expressionChecker returns checkExpression for one problem, with a memory, since a cell is asked about more than once.
func expressionChecker(problem *phases.Problem) func(string) error {
	known := map[string]error{}
	return func(text string) error {
		if _, ok := known[text]; !ok {
			known[text] = checkExpression(problem, text)
		}
		return known[text]
	}
}

func checkExpression(problem *phases.Problem, text string) error {
	// A spreadsheet turns 1-2 or 3/4 into a date, which would read as arithmetic.
	if strings.Trim(text, "0123456789-/") == "" && strings.Count(text[1:], "-")+strings.Count(text, "/") == 2 {
		return fmt.Errorf("%.60q looks like a date; if it is arithmetic, put it in parentheses", text)
	}
	if inner := (textfile.Cell{Text: strings.Trim(text, "()")}); inner.Text != text && inner.IsNumber() {
		return fmt.Errorf("%.60s could be a negative number as accounts write it; use a minus sign, or drop the parentheses", text)
	}
	if _, err := problemfile.Matrix(problem, nil, text); err != nil {
		return Unplaced(text, err)
	}
	return nil
}

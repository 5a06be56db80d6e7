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

// ReadCases reads a CSV file with a column for each constant and a row for each case. A cell is a number, or an
// expression such as 30*deg or [1, 2, 3].
func ReadCases(problem *phases.Problem, path string) (varied []string, cases [][]string, err error) {
	data, err := textfile.ReadFileOrPipe(path, maxCasesFile)
	var text string
	if err == nil {
		text, err = textfile.Decode(data)
	}
	if err != nil {
		return nil, nil, phases.Errorf(phases.Position{File: path}, "cannot read the cases: %v", err)
	}
	varied, cases, err = parseCases(problem, text)
	if fault, ok := errors.AsType[*textfile.Error](err); ok {
		return nil, nil, phases.Errorf(position(path, text, fault), "%s", fault.Message)
	}
	return varied, cases, err
}

func position(path, text string, fault *textfile.Error) phases.Position {
	pos := phases.Position{File: path}
	if lines := strings.Split(text, "\n"); fault.Line > 0 && fault.Line <= len(lines) {
		pos.Line, pos.Text = fault.Line, lines[fault.Line-1]
		pos.Column = len([]rune(pos.Text[:min(max(fault.Column-1, 0), len(pos.Text))])) + 1
	}
	return pos
}

func parseCases(problem *phases.Problem, text string) (varied []string, cases [][]string, err error) {
	names := settableNames(problem)
	table, err := findTable(text, names)
	if err != nil {
		return nil, nil, err
	}
	var columns []int
	for column, cell := range table.Header {
		name, err := columnName(cell, names)
		switch {
		case err != nil:
			return nil, nil, err
		case slices.Contains(varied, name):
			return nil, nil, cell.Errorf("there are two columns for %s", name)
		case name != "":
			varied, columns = append(varied, name), append(columns, column)
		}
	}
	if len(varied) == 0 || len(table.Rows) == 0 {
		return nil, nil, table.Header[0].Errorf("there are no cases: the file needs a header that names constants, and a row for each case")
	}
	cases, err = readCells(problem, table, columns)
	return varied, cases, err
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

// findTable takes the first row that names a constant for the header, so that a title may stand above it.
func findTable(text string, names []string) (*textfile.Table, error) {
	table, err := textfile.ReadTable(text)
	isConstant := func(cell textfile.Cell) bool { name, _ := columnName(cell, names); return name != "" }
	if err == nil && slices.ContainsFunc(table.Header, isConstant) {
		return table, nil
	}
	words := strings.FieldsFunc(text[:min(len(text), 1<<14)], func(r rune) bool { return strings.ContainsRune(",;|\"\t\n ", r) })
	for _, name := range names {
		if slices.Contains(words, name) {
			if named, err := textfile.ReadTable(text, name); err == nil {
				return named, nil
			}
		}
	}
	return table, err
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
	one := textfile.Table{Header: []textfile.Cell{cell}}
	matches := slices.DeleteFunc(slices.Clone(names), func(name string) bool { _, err := one.Column(name); return err != nil })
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
func readCells(problem *phases.Problem, table *textfile.Table, columns []int) ([][]string, error) {
	if len(table.Rows) > MaxCases {
		return nil, &textfile.Error{Message: fmt.Sprintf("it has %d cases; the limit is %d", len(table.Rows), MaxCases)}
	}
	cases := make([][]string, len(table.Rows))
	for i, row := range table.Rows {
		cases[i] = make([]string, len(columns))
		for k, column := range columns {
			cell := row[column]
			if cell.Text == "" {
				return nil, cell.Errorf("this case has no value for %s", table.Header[column].Text)
			}
			if cell.IsNumber() {
				continue
			}
			if err := checkExpression(problem, cell.Text); err != nil {
				return nil, cell.Errorf("%v", err)
			}
			cases[i][k], row[column].Text = cell.Text, ""
		}
	}
	numbers, err := table.Numbers(columns...)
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

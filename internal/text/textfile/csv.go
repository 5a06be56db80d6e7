package textfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/ocnlp/ocnlp/internal/text/suggest"
)

// Limits on a table of text.
const (
	MaxCells   = 2_000_000
	maxColumns = 10_000
	// maxPreamble is the number of rows, such as a title, that may stand above the header.
	maxPreamble = 100
)

// Error is a fault at a place in a text. Line is 0 for a fault of the whole.
type Error struct {
	Line, Column int // from 1; the column counts bytes
	Message      string
}

func (e *Error) Error() string {
	if e.Line == 0 {
		return e.Message
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Message)
}

// Cell is one field, without quotes or surrounding blanks.
type Cell struct {
	Text         string
	Line, Column int
}

// Errorf returns a fault at the cell.
func (c Cell) Errorf(format string, args ...any) *Error {
	return &Error{c.Line, c.Column, fmt.Sprintf(format, args...)}
}

// Table is a CSV file without its title, comments and empty rows. Every row is as wide as the header.
type Table struct {
	Header    []Cell
	Rows      [][]Cell
	separator rune
}

// spaces separates the columns of a table that is aligned by blanks.
const spaces = ' '

var separators = []rune{'\t', ';', ',', '|', spaces}

// ReadTable finds the separator and the header of decoded CSV text. The header is the first row that holds all the
// wanted column names. If none are wanted, it is the first row as wide as the last of the opening rows. Errors are
// of type *[Error].
func ReadTable(text string, wanted ...string) (*Table, error) {
	candidates := separators
	if first, rest, _ := strings.Cut(text, "\n"); len(first) == len("sep=;") && strings.HasPrefix(first, "sep=") {
		candidates, text = []rune{rune(first[len(first)-1])}, "\n"+rest
	}
	best, score := &Table{}, -1
	for _, separator := range candidates {
		if header, s := findHeader(text, separator, wanted); s > score {
			best, score = &Table{Header: header, separator: separator}, s
		}
	}
	if best.Header == nil {
		return nil, &Error{Message: "the file is empty"}
	}
	for _, name := range wanted {
		if _, err := best.Column(name); err != nil {
			return nil, err
		}
	}
	if err := best.readRows(text); err != nil {
		return nil, err
	}
	return best, nil
}

// findHeader returns the likeliest header under one separator, and a score that is higher for a better one.
func findHeader(text string, separator rune, wanted []string) (header []Cell, score int) {
	var opening [][]Cell
	// A fault in these rows only means that the separator is wrong, or is met again in readRows.
	_ = eachRow(text, separator, func(row []Cell) bool {
		opening = append(opening, row)
		return len(opening) <= maxPreamble
	})
	score = -1
	for _, row := range opening {
		if separator == spaces && len(wanted) > 0 && len(row) > 1 && row[0].Text == "#" {
			row = row[1:] // a header written as a comment
		}
		s, t := 0, Table{Header: row}
		if len(row) > 1 && separator != spaces {
			s++
		}
		if len(row) >= len(opening[len(opening)-1]) {
			s += 2
		}
		for _, name := range wanted {
			if len(t.matches(name)) > 0 {
				s += 4
			}
		}
		if s > score && (len(wanted) > 0 || !isComment(row)) {
			header, score = row, s
		}
	}
	return header, score
}

// isComment does not take a spreadsheet's #N/A, #REF! or ### in a row of data for a comment.
func isComment(row []Cell) bool {
	text := row[0].Text
	if !strings.HasPrefix(text, "#") || len(row) == 1 {
		return strings.HasPrefix(text, "#")
	}
	failed := text == "#N/A" || text == "#NV" || strings.ContainsAny(text, "!?") && !strings.Contains(text, " ")
	overflowed := strings.HasPrefix(text, "###") && row[1].IsNumber()
	return !failed && !overflowed
}

// swallowsRows reports whether a quote that is never closed has drawn the rows below into the cell.
func (t *Table) swallowsRows(cell Cell) bool {
	_, below, found := strings.Cut(cell.Text, "\n")
	return found && strings.ContainsAny(below, "0123456789") && strings.Count(below, string(t.separator)) >= len(t.Header)-1
}

// eachRow calls visit with each row that is not empty, less the empty cells at its end, until visit returns false.
func eachRow(text string, separator rune, visit func([]Cell) bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.ReuseRecord = separator, -1, true, true
	reader.TrimLeadingSpace = separator != '\t'
	for line := range strings.Lines(text) {
		if strings.Count(line, string(separator)) > maxColumns {
			return &Error{Message: fmt.Sprintf("a row has more columns than the limit of %d", maxColumns)}
		}
	}
	for {
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return &Error{Message: err.Error()}
		}
		row := make([]Cell, len(fields))
		for i, field := range fields {
			row[i].Text = strings.TrimFunc(field, func(r rune) bool { return unicode.IsSpace(r) || IsInvisible(r) })
			row[i].Line, row[i].Column = reader.FieldPos(i)
		}
		for len(row) > 0 && row[len(row)-1].Text == "" {
			row = row[:len(row)-1]
		}
		if len(row) > 0 && !visit(row) {
			return nil
		}
	}
}

func (t *Table) readRows(text string) error {
	var fault error
	width := len(t.Header)
	err := eachRow(text, t.separator, func(row []Cell) bool {
		switch last := row[len(row)-1]; {
		case row[0].Line <= t.Header[0].Line:
		case slices.ContainsFunc(row, t.swallowsRows):
			fault = row[slices.IndexFunc(row, t.swallowsRows)].Errorf("the quote that opens this cell is not closed on its line")
		case isComment(row), slices.EqualFunc(row, t.Header, sameText):
		case len(row) > width && t.separator == ',':
			fault = row[width].Errorf("this row has %d cells, but the header has %d; "+
				"if commas are decimal marks here, separate the cells by semicolons", len(row), width)
		case len(row) > width, len(row) < width && t.separator == spaces:
			fault = last.Errorf("this row has %d cells, but the header has %d", len(row), width)
		case (len(t.Rows)+1)*width > MaxCells:
			fault = last.Errorf("the file has more cells than the limit of %d", MaxCells)
		default:
			for len(row) < width {
				row = append(row, Cell{Line: last.Line, Column: last.Column + len(last.Text)})
			}
			t.Rows = append(t.Rows, row)
		}
		return fault == nil
	})
	if fault != nil {
		return fault
	}
	return err
}

func sameText(a, b Cell) bool { return a.Text == b.Text }

// Column returns the index of the column with a name. Letter case, spacing and a unit in brackets count only where
// they tell two columns apart.
func (t *Table) Column(name string) (int, error) {
	switch found := t.matches(name); len(found) {
	case 1:
		return found[0], nil
	case 0:
		const shown = 20
		names := make([]string, len(t.Header))
		for i, cell := range t.Header {
			names[i] = cell.Text
		}
		return 0, t.Header[0].Errorf("there is no column %s; the header has %.400s%s",
			name, strings.Join(names[:min(len(names), shown)], ", "), suggest.Hint(name, names))
	default:
		return 0, t.Header[found[1]].Errorf("columns %d and %d are both named %s", found[0]+1, found[1]+1, name)
	}
}

func (t *Table) matches(name string) []int {
	// The name keeps its own unit to the last, so that it cannot match a column in another.
	for _, level := range []struct {
		wanted   string
		simplify func(string) string
	}{{name, strings.TrimSpace}, {fold(name), fold}, {fold(name), withoutUnit}} {
		var found []int
		for i, cell := range t.Header {
			if level.simplify(cell.Text) == level.wanted {
				found = append(found, i)
			}
		}
		if len(found) > 0 {
			return found
		}
	}
	return nil
}

func fold(name string) string {
	words := strings.FieldsFunc(strings.ToLower(norm.NFKC.String(name)), func(r rune) bool {
		return unicode.IsSpace(r) || r == '_' || r == '-' || r == '#'
	})
	return strings.Join(words, "")
}

func withoutUnit(name string) string {
	if at := strings.IndexAny(name, "(["); at > 0 {
		name = name[:at]
	}
	return fold(name)
}

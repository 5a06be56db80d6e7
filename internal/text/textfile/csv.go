package textfile

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/ocnlp/ocnlp/phases"
)

// Every CSV file is read in three steps:
//
//	sheet, err := textfile.ReadCSV(text, "time", "force")         // finds the separator and the header
//	columns, err := sheet.Columns("time", "force")
//	table, err := sheet.Table(textfile.Selection{Columns: columns}) // tells data from comments, units and totals
//
// The cells of the table are text, which [Table.Numbers] reads. The caller passes on [Table.Warnings].

// Limits on a table of text.
const (
	MaxCells   = 2_000_000
	maxColumns = 10_000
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

// Position returns the place of the fault in the file that has this name and text.
func (e *Error) Position(file, text string) phases.Position {
	if e.Line == 0 {
		return phases.Position{File: file}
	}
	for range e.Line - 1 {
		_, text, _ = strings.Cut(text, "\n")
	}
	line, _, _ := strings.Cut(text, "\n")
	column := utf8.RuneCountInString(line[:max(0, min(e.Column-1, len(line)))]) + 1
	return phases.Position{File: file, Line: e.Line, Column: column, Text: line}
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

// Sheet is a CSV file whose header has been found.
type Sheet struct {
	Header       []Cell
	above, below []row
	separator    rune
	commented    bool // the header is written as a comment
}

// ReadCSV finds the separator and the header of decoded text. The header is the row that holds most of the given
// names, and need not hold all. It is a comment only in a file that has no other. All errors of this package's CSV
// reader are of type *[Error].
func ReadCSV(text string, names ...string) (*Sheet, error) {
	text, candidates := separatorsOf(text)
	header, err := findHeader(text, candidates, newNameSet(names))
	if err != nil {
		return nil, err
	}
	s := &Sheet{Header: header.cells, separator: header.separator, commented: header.comment}
	if err := s.readRows(text); err != nil {
		return nil, err
	}
	return s, nil
}

// separatorsOf returns the separators to try, and the text without the line in which Excel may name one.
func separatorsOf(text string) (rest string, candidates []rune) {
	if first, rest, _ := strings.Cut(text, "\n"); len(first) == len("sep=;") && strings.HasPrefix(first, "sep=") {
		return "\n" + rest, []rune{rune(first[len(first)-1])}
	}
	return text, separators
}

func (s *Sheet) readRows(text string) error {
	cells := 0
	for r, err := range rows(text, s.separator) {
		switch {
		case err != nil:
			return err
		case r.isHashed() && len(r.cells) == 1 && len(r.words) <= 1: // it can be nothing but a comment
		case r.line() < s.Header[0].Line:
			s.above = append(s.above, r)
		case r.line() > s.Header[0].Line:
			if cells += max(len(r.cells), len(s.Header)); cells > MaxCells {
				return r.cells[0].Errorf("the file has more cells than the limit of %d", MaxCells)
			}
			s.below = append(s.below, r)
		}
	}
	return nil
}

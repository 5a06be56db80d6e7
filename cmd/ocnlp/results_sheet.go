package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"github.com/ocnlp/ocnlp/internal/num/floatx"
	"github.com/ocnlp/ocnlp/internal/present/output"
)

// sheet is a table whose cells are what SQL has: text, numbers, bytes or nil.
type sheet struct {
	header []string
	rows   [][]any
	// more, if not nil, gives the rows that follow, and nil after the last. A long query is written as it is read.
	more func() ([]any, error)
}

func (s *sheet) eachRow(visit func(row []any) error) error {
	for _, row := range s.rows {
		if err := visit(row); err != nil {
			return err
		}
	}
	for s.more != nil {
		row, err := s.more()
		if err != nil || row == nil {
			return err
		}
		if err := visit(row); err != nil {
			return err
		}
	}
	return nil
}

func (s *sheet) withoutEmptyColumns() *sheet {
	for column := len(s.header) - 1; column >= 0 && len(s.rows) > 0; column-- {
		if slices.ContainsFunc(s.rows, func(row []any) bool { return row[column] != "" }) {
			continue
		}
		s.header = slices.Delete(s.header, column, column+1)
		for i, row := range s.rows {
			s.rows[i] = slices.Delete(row, column, column+1)
		}
	}
	return s
}

// plainCell turns bytes into text, and a number that is not finite into nil.
func plainCell(cell any) any {
	switch v := cell.(type) {
	case []byte:
		if utf8.Valid(v) {
			return string(v)
		}
		return hex.EncodeToString(v)
	case float64:
		if !floatx.Finite(v) {
			return nil
		}
	}
	return cell
}

// writeText writes aligned columns. Control characters are shown, so that stored text cannot steer a terminal.
func (s *sheet) writeText(out io.Writer) error {
	const alignedRows = 10_000
	buffered := bufio.NewWriter(out)
	table, count := tabwriter.NewWriter(buffered, 0, 0, 2, ' ', 0), 0
	line := func(cells []string) error {
		for i, cell := range cells {
			if strings.ContainsFunc(cell, unicode.IsControl) {
				cells[i] = strconv.Quote(cell)
			}
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
		if count++; count%alignedRows == 0 {
			return table.Flush()
		}
		return nil
	}
	if err := line(slices.Clone(s.header)); err != nil {
		return err
	}
	err := s.eachRow(func(row []any) error {
		return line(cellTexts(row, func(v float64) string { return strconv.FormatFloat(v, 'g', 10, 64) }, strings.Clone))
	})
	return cmp.Or(err, table.Flush(), buffered.Flush())
}

func (s *sheet) writeCSV(out io.Writer) error {
	table, header := csv.NewWriter(out), make([]string, len(s.header))
	for i, name := range s.header {
		header[i] = output.TextCell(name)
	}
	line := func(cells []string) error {
		if len(cells) != 1 || cells[0] != "" {
			return table.Write(cells)
		}
		// Without its quotes a lone empty cell is a blank line, which readers drop.
		table.Flush()
		_, err := io.WriteString(out, "\"\"\n")
		return err
	}
	if err := line(header); err != nil {
		return err
	}
	err := s.eachRow(func(row []any) error { return line(cellTexts(row, output.NumberCell, output.TextCell)) })
	table.Flush()
	return cmp.Or(err, table.Error())
}

func cellTexts(row []any, number func(float64) string, text func(string) string) []string {
	texts := make([]string, len(row))
	for i, cell := range row {
		switch v := plainCell(cell).(type) {
		case nil:
		case float64:
			texts[i] = number(v)
		case string:
			texts[i] = text(v)
		default:
			texts[i] = fmt.Sprint(v)
		}
	}
	return texts
}

// writeJSON writes an array with an object for each row. A name that repeats gets a number, as in "name:2".
func (s *sheet) writeJSON(out io.Writer) error {
	keys, seen := make([][]byte, len(s.header)), map[string]int{}
	for i, name := range s.header {
		if seen[name]++; seen[name] > 1 {
			name += ":" + strconv.Itoa(seen[name])
		}
		keys[i], _ = json.Marshal(name) // a string always has an encoding
	}
	array := newJSONArray(out)
	err := s.eachRow(func(row []any) error {
		object := []byte("{")
		for i, cell := range row {
			value, err := json.Marshal(plainCell(cell))
			if err != nil {
				return err
			}
			object = fmt.Appendf(object, "%s:%s,", keys[i], value)
		}
		return array.add(append(bytes.TrimSuffix(object, []byte(",")), '}'))
	})
	if err != nil {
		return err
	}
	return array.close()
}

// jsonArray writes an array with one element on each line.
type jsonArray struct {
	out     *bufio.Writer
	started bool
}

func newJSONArray(out io.Writer) *jsonArray { return &jsonArray{out: bufio.NewWriter(out)} }

func (a *jsonArray) add(element []byte) error {
	before := "[\n"
	if a.started {
		before = ",\n"
	}
	a.started = true
	_, err := fmt.Fprintf(a.out, "%s%s", before, element)
	return err
}

func (a *jsonArray) close() error {
	if a.started {
		fmt.Fprintln(a.out, "\n]")
	} else {
		fmt.Fprintln(a.out, "[]")
	}
	return a.out.Flush()
}

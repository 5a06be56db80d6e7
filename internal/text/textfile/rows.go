package textfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"unicode"
)

// spaces separates the columns of a table that is aligned by blanks.
const spaces = ' '

var separators = []rune{'\t', ';', ',', '|', spaces}

// row is a line of a file, less the empty cells at its end.
type row struct {
	cells []Cell
	// words, in an aligned table, is the line cut at every blank. Its cells are cut only at wider gaps.
	words  []Cell
	quoted bool // its first cell is
	padded bool // it had empty cells at its end
}

func (r row) line() int { return r.cells[0].Line }

// isHashed reports whether the row starts with #. It is then a comment, unless it proves to be a header or a label.
// A spreadsheet's #N/A, #REF! or ### in a row of data does not count.
func (r row) isHashed() bool {
	text := r.cells[0].Text
	if !strings.HasPrefix(text, "#") || len(r.cells) == 1 {
		return strings.HasPrefix(text, "#")
	}
	failed := text == "#N/A" || text == "#NV" || strings.ContainsAny(text, "!?") && !strings.Contains(text, " ")
	overflowed := strings.HasPrefix(text, "###") && r.cells[1].IsNumber()
	return !failed && !overflowed
}

// withWidth returns the row with the cut of an aligned line that gives this many cells, if one does.
func (r row) withWidth(width int) row {
	if r.words != nil && len(r.cells) != width {
		r.cells = r.words
		if joined := joinUnits(r.words); len(r.words) != width && len(joined) == width {
			r.cells = joined
		}
	}
	return r
}

// rows yields the rows that are neither empty nor a ruled line. An error is the last thing that it yields.
func rows(text string, separator rune) iter.Seq2[row, error] {
	return func(yield func(row, error) bool) {
		read := separatedRows
		if separator == spaces {
			read = alignedRows
		}
		err := read(text, separator, func(r row) bool {
			for len(r.cells) > 0 && r.cells[len(r.cells)-1].Text == "" {
				r.cells, r.padded = r.cells[:len(r.cells)-1], true
			}
			return isRule(r.cells) || yield(r, nil)
		})
		if err != nil {
			yield(row{}, err)
		}
	}
}

// isRule reports whether the cells are empty, or only draw a line as under the header of a Markdown table.
func isRule(cells []Cell) bool {
	drawn := len(cells) == 0
	for _, cell := range cells {
		if strings.Trim(cell.Text, "-=:+|_ ") != "" {
			return false
		}
		drawn = drawn || len(cell.Text) >= len("---")
	}
	return drawn
}

func tooManyColumns(line int) *Error {
	return &Error{line, 1, fmt.Sprintf("this row has more columns than the limit of %d", maxColumns)}
}

func separatedRows(text string, separator rune, visit func(row) bool) error {
	mark, number := string(separator), 0
	for line := range strings.Lines(text) {
		number++
		// A spreadsheet may pad a row to its full width, which is under twice the limit.
		count := strings.Count(line, mark)
		if count > 2*maxColumns || count >= maxColumns && strings.Count(strings.TrimRight(line, mark+"\n"), mark) >= maxColumns {
			return tooManyColumns(number)
		}
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.ReuseRecord = separator, -1, true, true
	reader.TrimLeadingSpace = separator != '\t'
	for {
		rest := text[reader.InputOffset():]
		fields, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return &Error{Message: err.Error()}
		}
		r := row{cells: make([]Cell, len(fields)), quoted: strings.HasPrefix(strings.TrimLeft(rest, " \n"), `"`)}
		for i, field := range fields {
			r.cells[i].Text = strings.TrimFunc(field, isBlank)
			r.cells[i].Line, r.cells[i].Column = reader.FieldPos(i)
		}
		if !visit(r) {
			return nil
		}
	}
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || r > unicode.MaxASCII && IsInvisible(r) }

func alignedRows(text string, _ rune, visit func(row) bool) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		r, ok := cutAligned(strings.TrimRightFunc(line, isBlank), number)
		if !ok {
			return tooManyColumns(number)
		}
		if !visit(r) {
			return nil
		}
	}
	return nil
}

// cutAligned cuts a line into words, and joins those with one space between them into cells. It fails past the limit.
func cutAligned(line string, number int) (r row, ok bool) {
	const gap = " \t"
	r.quoted = strings.HasPrefix(strings.TrimLeft(line, gap), `"`)
	for end := 0; end < len(line); {
		start := len(line) - len(strings.TrimLeft(line[end:], gap))
		joined := line[end:start] == " " && len(r.cells) > 0 && line[start] != '"' && line[end-1] != '"'
		end = start + wordLength(line[start:])
		word := Cell{strings.TrimFunc(unquote(line[start:end]), isBlank), number, start + 1}
		if r.words = append(r.words, word); len(r.words) > maxColumns {
			return r, false
		}
		if !joined {
			r.cells = append(r.cells, word)
			continue
		}
		last := &r.cells[len(r.cells)-1]
		last.Text = line[last.Column-1 : end]
	}
	return r, true
}

// wordLength finds the end of a word, which goes on through blanks within quotes or brackets.
func wordLength(text string) int {
	const reach = 1000 // keeps a line of brackets that are never closed from taking quadratic time
	end := 0
	if kind := strings.IndexByte(`"([`, text[0]); kind >= 0 {
		end = strings.IndexByte(text[1:min(len(text), reach)], `")]`[kind]) + 1
	}
	if rest := strings.IndexAny(text[end:], " \t"); rest >= 0 {
		return end + rest
	}
	return len(text)
}

func unquote(word string) string {
	if len(word) < len(`""`) || word[0] != '"' || word[len(word)-1] != '"' {
		return word
	}
	return word[1 : len(word)-1]
}

// joinUnits makes one cell of a name and the unit in brackets that follows it.
func joinUnits(words []Cell) (cells []Cell) {
	open := false
	for _, word := range words {
		if open && isBracketed(word.Text) {
			cells[len(cells)-1].Text += " " + word.Text
		} else {
			cells = append(cells, word)
		}
		open = !isBracketed(word.Text) && !word.StartsNumber()
	}
	return cells
}

func isBracketed(text string) bool {
	return strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")") || strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]")
}

// Package document reads TOML into a tree that keeps the order and the place of every key and value.
//
// BurntSushi/toml judges the syntax and gives the values, but no places. So a scanner goes first: it builds the tree,
// bounds the nesting, and respells what people write and TOML forbids, such as a Greek key without quotes.
package document

import (
	"cmp"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"github.com/ocnlp/ocnlp/phases"
)

// Kind is the type of a value.
type Kind uint8

// The kinds of value. Invalid stands for one whose fault is already reported.
const (
	Invalid Kind = iota
	Number
	String
	Bool
	List
	Table
)

func (k Kind) String() string {
	return [...]string{"invalid", "a number", "a string", "true or false", "a list", "a table"}[k]
}

// Value is a node of the tree.
type Value struct {
	Kind   Kind
	Key    string // in the table that holds it
	Number float64
	Text   string // of a string; of a number or a truth value, as written
	Items  []*Value

	source    *source
	keyAt, at int
	quote     string // the opening quote of a string, as written
	index     map[string]*Value
}

// Get returns the value of a key, or nil. A nil table has no keys.
func (v *Value) Get(key string) *Value {
	if v == nil {
		return nil
	}
	return v.index[key]
}

// Fields returns the values of a table in the order of the file, and none for anything else.
func (v *Value) Fields() []*Value {
	if v == nil || v.Kind != Table {
		return nil
	}
	return v.Items
}

// Rename gives a field of the table another key.
func (v *Value) Rename(field *Value, key string) {
	delete(v.index, field.Key)
	field.Key, v.index[key] = key, field
}

// Remove takes the fields with some keys out of a table, which may be nil.
func (v *Value) Remove(keys ...string) {
	if len(v.Fields()) == 0 {
		return
	}
	for _, key := range keys {
		delete(v.index, key)
	}
	v.Items = slices.DeleteFunc(v.Items, func(field *Value) bool { return v.index[field.Key] == nil })
}

// Inherit puts the fields of another table before the table's own, but for those that its own take the place of.
func (v *Value) Inherit(other *Value) {
	own := v.Items
	v.Items = nil
	for _, field := range other.Items {
		v.add(cmp.Or(v.Get(field.Key), field))
	}
	for _, field := range own {
		if other.Get(field.Key) == nil {
			v.add(field)
		}
	}
}

func (v *Value) add(field *Value) {
	if v.index == nil {
		v.index = map[string]*Value{}
	}
	v.index[field.Key] = field
	v.Items = append(v.Items, field)
}

// Pos returns the place of the value.
func (v *Value) Pos() phases.Position { return v.source.position(v.at) }

// KeyPos returns the place of its key.
func (v *Value) KeyPos() phases.Position { return v.source.position(v.keyAt) }

// PosWithin returns the place of a byte of a string's text, stepping over the escapes before it.
func (v *Value) PosWithin(offset int) phases.Position {
	if v.Kind != String {
		return v.Pos()
	}
	text, at := v.source.text, v.at+len(v.quote)
	if len(v.quote) == len(`"""`) && strings.HasPrefix(text[at:], "\n") {
		at++
	}
	for done := 0; at < len(text)-1 && done <= offset; {
		escape := text[at] == '\\' && strings.HasPrefix(v.quote, `"`)
		switch {
		case escape && strings.ContainsRune(" \t\n", rune(text[at+1])):
			at = len(text) - len(strings.TrimLeft(text[at+1:], " \t\n"))
		case done == offset:
			return v.source.position(at)
		case escape:
			_, size := utf8.DecodeRuneInString(v.Text[min(done, len(v.Text)):])
			at, done = at+cmp.Or(escapeLengths[text[at+1]], 2), done+size
		default:
			at, done = at+1, done+1
		}
	}
	return v.source.position(at)
}

var escapeLengths = map[byte]int{'x': 4, 'u': 6, 'U': 10}

// Text returns a string that stands in no file, such as an expression from the command line. Messages give its
// origin in place of a file name.
func Text(origin, text string) *Value {
	return &Value{Kind: String, Text: text, source: newSource(origin, text)}
}

// Parse reads a document. Where the faults leave its structure in doubt, the tree is nil.
func Parse(file, text string) (*Value, phases.Errors) {
	s := scanner{source: newSource(file, text)}
	root := s.document()
	if s.refused {
		return nil, s.faults
	}
	var decoded map[string]any
	_, err := toml.Decode(s.respelt(), &decoded)
	if parseError, ok := errors.AsType[toml.ParseError](err); ok {
		at := s.original(parseError.Position.Start)
		if strings.Contains(parseError.Message, "but got '('") {
			parseError.Message += `; the key of a function goes in quotes, as in "drag(v, h)" = "..."`
		}
		return nil, append(s.faults, phases.Errorf(s.position(at), "%s", parseError.Message))
	}
	if err != nil || s.lost || !root.fill(decoded) {
		return nil, append(s.faults, phases.Errorf(s.position(s.next), "this is not valid TOML"))
	}
	return root, s.faults
}

// fill takes the values from the decoded twin of the tree, and reports whether the two agree in structure.
func (v *Value) fill(decoded any) bool {
	if v.Kind == Invalid {
		return true
	}
	switch d := decoded.(type) {
	case int64:
		v.Number = float64(d)
		return v.Kind == Number
	case float64:
		v.Number = d
		return v.Kind == Number
	case string:
		v.Text = d
		return v.Kind == String
	case bool:
		return v.Kind == Bool
	case []any:
		agree := v.Kind == List && len(d) == len(v.Items)
		for i := 0; agree && i < len(d); i++ {
			agree = v.Items[i].fill(d[i])
		}
		return agree
	case map[string]any:
		return v.Kind == Table && len(d) == len(v.Items) &&
			!slices.ContainsFunc(v.Items, func(field *Value) bool { return !field.fill(d[field.Key]) })
	}
	return false
}

// source turns offsets into lines and columns.
type source struct {
	file, text string
	lineStarts []int
	runeCounts []int // before each stride of bytes, so that a long line is not counted again for every key
}

const stride = 256

func newSource(file, text string) *source {
	s := &source{file: file, text: text, lineStarts: []int{0}, runeCounts: []int{0}}
	for i := range len(text) {
		if text[i] == '\n' {
			s.lineStarts = append(s.lineStarts, i+1)
		}
	}
	for end := stride; end <= len(text); end += stride {
		s.runeCounts = append(s.runeCounts, s.runeCounts[end/stride-1]+runeStarts(text[end-stride:end]))
	}
	return s
}

func runeStarts(text string) int {
	count := 0
	for i := range len(text) {
		if utf8.RuneStart(text[i]) {
			count++
		}
	}
	return count
}

func (s *source) runesBefore(at int) int {
	return s.runeCounts[at/stride] + runeStarts(s.text[at/stride*stride:at])
}

func (s *source) position(at int) phases.Position {
	at = max(0, min(at, len(s.text)))
	line, _ := slices.BinarySearch(s.lineStarts, at+1)
	start, end := s.lineStarts[line-1], len(s.text)
	if line < len(s.lineStarts) {
		end = s.lineStarts[line] - 1
	}
	column := s.runesBefore(at) - s.runesBefore(start) + 1
	return phases.Position{File: s.file, Line: line, Column: column, Text: s.text[start:end]}
}

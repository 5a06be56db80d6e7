package document

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/BurntSushi/toml"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/syntax"
)

// Limits on the shape of a document. The decoder's cost for each key grows with its depth and the keys above it.
const (
	MaxNesting   = 16
	MaxKeyLength = 200 // bytes
	MaxValues    = 1_000_000
	maxFaults    = 100
)

type scanner struct {
	*source
	next    int
	values  int
	edits   []edit
	faults  phases.Errors
	lost    bool // at syntax that the decoder will explain
	refused bool // at a fault that the scanner has explained
}

// edit replaces the bytes from start to end before the decoder sees them.
type edit struct {
	start, end int
	text       string
}

// respelt applies the edits. It stops after the line at which the scanner was lost, as the rest is unchecked.
func (s *scanner) respelt() string {
	var text strings.Builder
	done, end := 0, len(s.text)
	for _, e := range s.edits {
		text.WriteString(s.text[done:e.start])
		text.WriteString(e.text)
		done = e.end
	}
	if s.lost {
		end = min(end, s.next+MaxKeyLength)
		for end < len(s.text) && !utf8.RuneStart(s.text[end]) {
			end++
		}
	}
	return text.String() + s.text[done:end]
}

// original maps an offset in the respelt text back.
func (s *scanner) original(at int) int {
	for _, e := range s.edits {
		if at < e.start+len(e.text) {
			return min(at, e.start)
		}
		at += e.end - e.start - len(e.text)
	}
	return at
}

func (s *scanner) replace(start int, text string) {
	s.edits = append(s.edits, edit{start, s.next, text})
}

func (s *scanner) fault(at int, format string, args ...any) {
	if !s.stopped() {
		s.faults = append(s.faults, phases.Errorf(s.position(at), format, args...))
		s.refused = len(s.faults) >= maxFaults
	}
}

func (s *scanner) refuse(at int, format string, args ...any) {
	s.fault(at, format, args...)
	s.refused = s.refused || !s.lost
}

func (s *scanner) stopped() bool { return s.lost || s.refused }
func (s *scanner) rest() string  { return s.text[s.next:] }

func (s *scanner) accept(sign string) bool {
	found := !s.stopped() && strings.HasPrefix(s.rest(), sign)
	if found {
		s.next += len(sign)
	}
	return found
}

func (s *scanner) expect(sign string) {
	if !s.accept(sign) {
		s.lost = true
	}
}

func isBlank(r rune) bool {
	return r == ' ' || r == '\t' || r >= utf8.RuneSelf && (unicode.IsSpace(r) || textfile.IsInvisible(r))
}

// skip passes blanks and a comment, and line ends if asked.
func (s *scanner) skip(lines bool) {
	for !s.stopped() {
		switch r, size := utf8.DecodeRuneInString(s.rest()); {
		case r == '#':
			comment, _, _ := strings.Cut(s.rest(), "\n")
			s.next += len(comment)
		case isBlank(r) || r == '\n' && lines:
			if s.next += size; size > 1 {
				s.replace(s.next-size, " ")
			}
		default:
			return
		}
	}
}

func (s *scanner) document() *Value {
	root := &Value{Kind: Table, source: s.source}
	section, depth := root, 0
	for s.skip(true); s.rest() != "" && !s.stopped(); s.skip(true) {
		switch start := s.next; {
		case s.accept("[["):
			s.refuse(start, "a problem file has no [[...]] sections; write [section.NAME], as in [phases.boost]")
		case s.accept("["):
			parent, last, keys := s.path(root, 0)
			section, depth = s.enter(parent, last), keys
			s.expect("]")
		default:
			s.assignment(section, depth)
		}
		if s.skip(false); s.rest() != "" {
			s.expect("\n")
		}
	}
	return root
}

// path reads a dotted key. It returns the table that all parts but the last lead to, and a value for the last.
func (s *scanner) path(table *Value, depth int) (parent, last *Value, newDepth int) {
	for {
		s.skip(false)
		depth = s.deeper(depth)
		last = &Value{source: s.source, keyAt: s.next, at: s.next}
		if last.Key = s.key(); len(last.Key) > MaxKeyLength {
			s.refuse(last.keyAt, "the key is longer than the limit of %d bytes", MaxKeyLength)
		}
		if s.skip(false); !s.accept(".") {
			return table, last, depth
		}
		table = s.enter(table, last)
	}
}

func (s *scanner) deeper(depth int) int {
	if depth >= MaxNesting {
		s.refuse(s.next, "lists and tables nest deeper than the limit of %d", MaxNesting)
	}
	return depth + 1
}

// enter returns the table that a key names, made if it is new.
func (s *scanner) enter(parent, key *Value) *Value {
	if known := parent.Get(key.Key); known != nil && known.Kind == Table {
		return known
	}
	key.Kind = Table
	s.define(parent, key)
	return key
}

func (s *scanner) define(parent, field *Value) {
	if known := parent.Get(field.Key); known != nil {
		s.refuse(field.keyAt, "%s is given twice; the first is on line %d", field.Key, known.KeyPos().Line)
	}
	parent.add(field)
}

func (s *scanner) key() string {
	start := s.next
	if quote, ok := s.quoted(); ok {
		return unquoteKey(s.text[start:s.next], quote)
	}
	rest := strings.TrimLeftFunc(s.rest(), func(r rune) bool { return r == '-' || syntax.ContinuesName(r) })
	s.next = len(s.text) - len(rest)
	key := s.text[start:s.next]
	if key == "" {
		s.lost = true
	} else if utf8.RuneCountInString(key) < len(key) {
		s.replace(start, `"`+key+`"`)
	}
	return key
}

// unquoteKey returns a key as the decoder will. One that the decoder refuses is left to it to explain.
func unquoteKey(written, quote string) string {
	if quote == `"` && strings.Contains(written, `\`) {
		var decoded struct{ Key string }
		if _, err := toml.Decode("Key = "+written, &decoded); err == nil {
			return decoded.Key
		}
	}
	inside := strings.TrimPrefix(written, quote)
	_, closing := utf8.DecodeLastRuneInString(inside)
	return inside[:len(inside)-closing]
}

func (s *scanner) assignment(table *Value, depth int) {
	parent, field, depth := s.path(table, depth)
	if strings.HasPrefix(s.rest(), ":") {
		s.refuse(s.next, "write %s = ..., with = and not a colon", field.Key)
	}
	s.expect("=")
	s.define(parent, field)
	s.skip(false)
	s.value(field, depth)
}

func (s *scanner) value(v *Value, depth int) {
	v.at = s.next
	if s.values++; s.values > MaxValues {
		s.refuse(v.at, "the file has more values than the limit of %d", MaxValues)
	}
	switch quote, isString := s.quoted(); {
	case isString:
		v.Kind, v.quote = String, quote
	case s.accept("["):
		v.Kind = List
		s.items(v, "]", func() {
			item := &Value{source: s.source, keyAt: s.next}
			s.value(item, s.deeper(depth))
			v.Items = append(v.Items, item)
		})
	case s.accept("{"):
		v.Kind = Table
		s.items(v, "}", func() { s.assignment(v, depth) })
	case !s.stopped():
		s.bare(v)
	}
}

func (s *scanner) items(v *Value, closing string, item func()) {
	for s.skip(true); !s.stopped() && !s.accept(closing); s.skip(true) {
		item()
		end := s.next
		s.skip(true)
		if s.accept(",") || strings.HasPrefix(s.rest(), closing) {
			continue
		}
		if s.rest() == "" || strings.Contains(s.text[end:s.next], "\n") {
			s.refuse(end, "expected a comma, or the %s that closes the %c on line %d", closing, s.text[v.at], v.Pos().Line)
		}
		s.refuse(s.next, "expected a comma or %s", closing)
	}
}

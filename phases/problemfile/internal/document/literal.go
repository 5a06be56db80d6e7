package document

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
)

// Word processors turn plain quotes into curly ones.
const curlyQuotes = "“”„‘’"

// quoted passes a string, if one starts here, and returns its opening quote.
func (s *scanner) quoted() (quote string, ok bool) {
	start := s.next
	for _, quote := range [...]string{`"""`, `'''`, `"`, `'`} {
		if s.accept(quote) {
			s.closeString(start, quote)
			return quote, true
		}
	}
	r, size := utf8.DecodeRuneInString(s.rest())
	if s.stopped() || r < utf8.RuneSelf || !strings.ContainsRune(curlyQuotes, r) {
		return "", false
	}
	inside := s.rest()[size:]
	length := strings.IndexAny(inside, "\"“”\n")
	if r == '‘' || r == '’' {
		length = strings.IndexAny(inside, "'‘’\n")
	}
	if length < 0 || inside[length] == '\n' {
		s.refuse(start, "this string is never closed")
		return "", true
	}
	_, closing := utf8.DecodeRuneInString(inside[length:])
	s.next += size + length + closing
	s.replace(start, `"`+strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(inside[:length])+`"`)
	return string(r), true
}

func (s *scanner) closeString(start int, quote string) {
	for !s.accept(quote) {
		if s.rest() == "" || len(quote) == 1 && s.text[s.next] == '\n' {
			s.refuse(start, "this string is never closed")
			return
		}
		if s.text[s.next] == '\\' && quote[0] == '"' && len(s.rest()) > 1 {
			s.next++
		}
		s.next++
	}
	// A long string may end in one or two quotes of its own.
	if len(quote) > 1 && s.accept(quote[:1]) {
		s.accept(quote[:1])
	}
}

var tomlNumber = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(
		`^([+-]?(inf|nan|(0|[1-9][0-9_]*)(\.[0-9][0-9_]*)?([eE][+-]?[0-9_]+)?)|0[xob][0-9a-fA-F_]+)$`)
})

// bare reads a value without quotes. One that TOML would refuse is reported and blanked, so that reading goes on.
func (s *scanner) bare(v *Value) {
	written := s.bareText(v.Key != "" && v.keyAt < v.at)
	s.next += len(written)
	v.Text = textfile.PlainMinus(written)
	switch {
	case v.Text == "true" || v.Text == "false":
		v.Kind = Bool
	case tomlNumber().MatchString(v.Text):
		v.Kind = Number
		if _, err := strconv.ParseInt(v.Text, 0, 64); err != nil && !strings.ContainsAny(v.Text, ".eEnxob") {
			s.replace(v.at, v.Text+".0") // too large for a TOML integer
		} else if v.Text != written {
			s.replace(v.at, v.Text)
		}
	case written == "":
		s.refuse(v.at, "a value is missing")
	default:
		s.fault(v.at, "%s", explainBare(v.Text))
		s.replace(v.at, "0")
	}
}

// bareText finds the end of a value without quotes. After a key, a comma between digits is a decimal comma, since
// no key of the format starts with a digit.
func (s *scanner) bareText(afterKey bool) string {
	rest, depth, end := s.rest(), 0, 0
	digit := func(i int) bool { return i >= 0 && i < len(rest) && '0' <= rest[i] && rest[i] <= '9' }
	for ; end < len(rest); end++ {
		c := rest[end]
		separates := c == ',' && (!afterKey || !digit(end-1) || !digit(end+1))
		if c == '\n' || c == '#' || c == '}' || depth <= 0 && (c == ']' || separates) {
			break
		}
		switch c {
		case '(', '[':
			depth++
		case ')', ']':
			depth--
		}
	}
	return strings.TrimRightFunc(rest[:end], isBlank)
}

func explainBare(text string) string {
	const longest = 60
	if len(text) > longest {
		return "this is not a number; an expression or a name goes in quotes"
	}
	value, err := strconv.ParseFloat(text, 64)
	_, commaErr := strconv.ParseFloat(strings.NewReplacer(",", "", ".", "").Replace(text), 64)
	switch lower := strings.ToLower(text); {
	case err == nil:
		return "TOML spells this number " + strings.ToLower(strconv.FormatFloat(value, 'g', -1, 64))
	case commaErr == nil && strings.Contains(text, ","):
		return text + " is not a number; write a decimal point, and no commas between thousands"
	case lower == "true" || lower == "false":
		return "TOML spells this " + lower
	case strings.ContainsAny(text, " \t") && strings.Trim(text, "0123456789.eE+- \t") == "" &&
		!strings.Contains(text, "+ ") && !strings.Contains(text, "- "):
		return text + " is not a number; put commas between the numbers of a list, and no spaces within one"
	case strings.Contains(text, " = "):
		return "a comma is missing between two keys, or quotes around an expression"
	}
	return text + " is not a number; an expression or a name goes in quotes: \"" + text + "\""
}

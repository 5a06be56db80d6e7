package output

import (
	"fmt"
	"io"
	"os"
	"slices"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Stream is standard output or standard error. It spells out the characters that would steer a terminal, as TOML and
// JSON do, so that users' text stays text. It does so into a pipe too, whose other end may be a terminal.
type Stream struct {
	raw     io.Writer
	partial []byte // the start of a character whose rest is yet to be written
}

// NewStream returns a stream that writes to raw.
func NewStream(raw io.Writer) *Stream { return &Stream{raw: raw} }

func (s *Stream) Write(data []byte) (int, error) {
	text := data
	if len(s.partial) > 0 {
		text = slices.Concat(s.partial, data)
		s.partial = nil
	}
	for start := max(len(text)-utf8.UTFMax+1, 0); start < len(text); start++ {
		if !utf8.FullRune(text[start:]) {
			s.partial = append(s.partial, text[start:]...)
			text = text[:start]
		}
	}
	if _, err := s.raw.Write(escape(text, true)); err != nil {
		return 0, err
	}
	return len(data), nil
}

// Inline spells out line ends and tabs too, for a user's text that must keep to its place in a line.
func Inline(text string) string { return string(escape([]byte(text), false)) }

func escape(text []byte, keepLayout bool) []byte {
	var escaped []byte
	done := 0
	for i := 0; i < len(text); {
		if c := text[i]; ' ' <= c && c <= '~' || keepLayout && (c == '\n' || c == '\t') {
			i++
			continue
		}
		r, size := utf8.DecodeRune(text[i:])
		if r == utf8.RuneError && size == 1 {
			r = rune(text[i]) // as a terminal with a character for each byte reads it
		}
		if steers(r) {
			escaped = fmt.Appendf(append(escaped, text[done:i]...), `\u%04x`, r)
			done = i + size
		}
		i += size
	}
	if done == 0 {
		return text
	}
	return append(escaped, text[done:]...)
}

// steers reports whether r is a control, or reorders the text that follows it.
func steers(r rune) bool {
	return unicode.IsControl(r) || '\u202a' <= r && r <= '\u202e' || '\u2066' <= r && r <= '\u2069'
}

// unfiltered returns what a [Stream] writes to, and any other writer as it is.
func unfiltered(out io.Writer) io.Writer {
	if s, ok := out.(*Stream); ok {
		return s.raw
	}
	return out
}

// Exact returns the writer for data, such as CSV, which must reach a file or a pipe unchanged.
func Exact(out io.Writer) io.Writer {
	if TerminalWidth(out) > 0 {
		return out
	}
	return unfiltered(out)
}

// TerminalWidth returns the number of columns of out, or 0 if it is not a terminal.
func TerminalWidth(out io.Writer) int {
	file, ok := unfiltered(out).(*os.File)
	if !ok || !term.IsTerminal(int(file.Fd())) {
		return 0
	}
	if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
		return width
	}
	return 80
}

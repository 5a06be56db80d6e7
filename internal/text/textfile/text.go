// Package textfile reads text and tables of numbers as editors and spreadsheets really save them.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// ReadFile reads an ordinary file of at most limit bytes. Its errors do not repeat the path.
func ReadFile(path string, limit int) ([]byte, error) { return read(path, limit, 0) }

// ReadFileOrPipe is [ReadFile] for a path from the command line, which may be a pipe.
func ReadFileOrPipe(path string, limit int) ([]byte, error) {
	return read(path, limit, fs.ModeNamedPipe)
}

// Beside returns the path of a file that the file at path refers to by name.
func Beside(path, name string) string {
	// A file written on Windows separates folders by backslashes.
	name = filepath.FromSlash(strings.ReplaceAll(name, `\`, "/"))
	if filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(filepath.Dir(path), name)
}

func read(path string, limit int, allowed fs.FileMode) ([]byte, error) {
	// Opening a device or a pipe can block, so look first.
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return nil, withoutPath(err)
	case info.IsDir():
		return nil, errors.New("it is a directory, not a file")
	case info.Mode().Type()&^allowed != 0:
		return nil, errors.New("it is a device or a pipe, not an ordinary file")
	case info.Size() > int64(limit):
		return nil, TooLarge(limit)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, withoutPath(err)
	}
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err = errors.Join(err, file.Close()); err == nil && len(data) > limit {
		return nil, TooLarge(limit)
	}
	return data, err
}

// TooLarge is the error for a file of more than limit bytes.
func TooLarge(limit int) error { return fmt.Errorf("it is larger than the limit of %d MiB", limit>>20) }

func withoutPath(err error) error {
	if pathError, ok := errors.AsType[*fs.PathError](err); ok {
		return pathError.Err
	}
	return err
}

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode returns the text of a file in UTF-8, with no byte-order mark and with each line ended by "\n". It reads
// UTF-8, UTF-16 and UTF-32, and takes any other byte for Windows-1252.
func Decode(data []byte) (string, error) {
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) || bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) {
		return "", errors.New("it is an office document or an archive; save it as plain text or CSV")
	}
	if wide := detectWide(data); wide != nil {
		var err error
		if data, err = wide.NewDecoder().Bytes(data); err != nil {
			return "", err
		}
	} else if !utf8.Valid(data) {
		data = mendStrayBytes(data)
	}
	// Old editors end a file with Ctrl-Z, and some copies are padded with zeros.
	text := strings.TrimRight(strings.TrimLeft(string(data), "\ufeff"), "\x1a\x00")
	if strings.Contains(text, "\x00") {
		return "", errors.New("it is not a text file")
	}
	if strings.Contains(text, "\r") {
		text = lineEnds.Replace(text)
	}
	return withoutFence(text), nil
}

// mendStrayBytes reads as Windows-1252 only what is not UTF-8, since a file that two editors have saved may hold both.
func mendStrayBytes(data []byte) (mended []byte) {
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		mended, data = utf8.AppendRune(mended, r), data[size:]
	}
	return mended
}

// withoutFence empties the lines of backquotes around text copied from a Markdown page. Line numbers stay as they are.
func withoutFence(text string) string {
	const fence = "```"
	if !strings.HasPrefix(text, fence) {
		return text
	}
	_, body, _ := strings.Cut(text, "\n")
	return "\n" + strings.TrimSuffix(strings.TrimRight(body, " \t\n"), fence)
}

// IsGuessed reports whether [Decode] has to take some of the data for Windows-1252, which it may not be.
func IsGuessed(data []byte) bool { return detectWide(data) == nil && !utf8.Valid(data) }

// detectWide returns UTF-16, UTF-32 or nil. With no mark, the zero bytes of ASCII characters give them away.
func detectWide(data []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	zero := func(i int) bool { return len(data) >= 4 && data[i] == 0 }
	switch {
	case starts("\xff\xfe\x00\x00"), !zero(0) && zero(1) && zero(2) && zero(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"), zero(0) && zero(1) && zero(2) && !zero(3):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), !zero(0) && zero(1) && !zero(2) && zero(3):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), zero(0) && !zero(1) && zero(2) && !zero(3):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// IsMinus reports whether r is a sign that typesetting puts for a minus.
func IsMinus(r rune) bool { return strings.ContainsRune("−–‐‑‒﹣－", r) }

// PlainMinus replaces each typeset minus in text with a hyphen.
func PlainMinus(text string) string {
	return strings.Map(func(r rune) rune {
		if r >= utf8.RuneSelf && IsMinus(r) {
			return '-'
		}
		return r
	}, text)
}

// IsInvisible reports whether r is one of the marks of no width that come along with pasted text.
func IsInvisible(r rune) bool {
	return strings.ContainsRune("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff", r)
}

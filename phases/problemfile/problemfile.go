// Package problemfile reads a problem from TOML into the model of package phases.
//
// The format is described in docs/problem-file.md. Every fault of a file is reported in one run, as a
// [phases.Errors] whose entries give file, line and column.
package problemfile

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile/internal/document"
)

// Load reads the problem file at path and the files that it names, and keeps them all in the problem's Source.
//
// Each entry of set replaces a constant with an expression. Its key is the constant's name, "phase.name" for the
// constant in one phase, or "name[1]" for one element.
func Load(path string, set map[string]string) (*phases.Problem, error) {
	data, err := textfile.ReadFileOrPipe(path, maxFileSize)
	if err != nil {
		return nil, unreadable(path, err)
	}
	return LoadSource(&phases.Source{Path: path, Text: string(data), Set: set})
}

// LoadSource is [Load] for text that is in memory. The files that the source lacks are read from beside its path.
func LoadSource(src *phases.Source) (*phases.Problem, error) {
	if src == nil {
		return Read(src)
	}
	return newReader(src, func(name string) ([]byte, error) {
		if data, ok := src.Files[name]; ok {
			return data, nil
		}
		return textfile.ReadFile(textfile.Beside(src.Path, name), maxDataSize)
	}).read()
}

// Read is [Load] from the text, files and replacements of a source. It touches no disk.
func Read(src *phases.Source) (*phases.Problem, error) {
	if src == nil {
		return nil, phases.Errors{{Message: "there is no source to read"}}
	}
	return newStoredReader(src).read()
}

func newStoredReader(src *phases.Source) *reader {
	return newReader(src, func(name string) ([]byte, error) {
		data, ok := src.Files[name]
		if !ok {
			return nil, errors.New("it is not among the problem's files")
		}
		return data, nil
	})
}

func unreadable(path string, err error) error {
	return phases.Errors{phases.Errorf(phases.Position{File: path}, "cannot read the problem file: %v", err)}
}

func (r *reader) read() (*phases.Problem, error) {
	src := r.problem.Source
	text, err := textfile.Decode([]byte(src.Text))
	if err == nil && len(text) > maxFileSize {
		err = textfile.TooLarge(maxFileSize)
	}
	if err != nil {
		return nil, unreadable(r.file, err)
	}
	guessed := textfile.IsGuessed([]byte(src.Text))
	src.Text, src.Set = text, maps.Clone(src.Set)
	if r.root, r.faults = document.Parse(r.file, text); r.root != nil {
		r.root = r.include(r.root)
	}
	if r.root != nil {
		r.build()
	}
	if r.faults.Err() == nil {
		return r.problem, nil
	}
	whole := phases.Position{File: r.file}
	if guessed && slices.ContainsFunc(r.faults, showsForeignText) {
		r.faults = append(r.faults, phases.Errorf(whole, "the file is not UTF-8 and was read as Windows-1252; save it as UTF-8"))
	}
	if len(r.faults) >= maxFaults {
		r.faults = append(r.faults[:maxFaults], phases.Errorf(whole, "only %d errors are shown", maxFaults))
	}
	return nil, r.faults
}

func showsForeignText(fault *phases.Error) bool {
	return strings.ContainsFunc(fault.Pos.Text, func(r rune) bool { return r > unicode.MaxASCII })
}

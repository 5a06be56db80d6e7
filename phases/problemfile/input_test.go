package problemfile_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/ocnlp/ocnlp/phases"
	"github.com/ocnlp/ocnlp/phases/problemfile"
)

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const clean = "description = \"Müller’s\"\nminimize = \"x.final\"\n[constants]\nµ = -2\n[states]\nx.rate = \"µ × x²\"\n"
	saved := map[string]string{
		"CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"),
		"fenced": "```toml\n" + clean + "```\n", "UTF-8 with one byte of Windows-1252": strings.Replace(clean, "ü", "\xfc", 1),
		"pasted": strings.NewReplacer("-2", "−2", " = ", "\u00a0=\u200b ", `"x.final"`, "“x.final”").Replace(clean),
	}
	for name, to := range map[string]encoding.Encoding{
		"UTF-8 with a mark": unicode.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-32": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-16BE with no mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		saved[name] = must(to.NewEncoder().String(clean))
	}
	for name, text := range saved {
		p, err := read(text)
		if err != nil {
			t.Errorf("%s: %v", name, err)
		} else if got := fmt.Sprint(p.Description, " ", constants(p), " ", p.Phases[0].States[0].Rate); got != "Müller’s µ=-2 µ*x^2" {
			t.Errorf("%s gives %s", name, got)
		}
	}
}

func TestQuotedKeys(t *testing.T) {
	for written, want := range map[string]string{
		`'the "wall"'`: `the "wall"`, `"the pilots'"`: "the pilots'", `'"'`: `"`, `"\"a\""`: `"a"`, `'a\n'`: `a\n`,
		`"\xe9\u00e9"`: "éé", `"a\e"`: "a\x1b", `"“wall”"`: "“wall”", `“the 'wall'”`: "the 'wall'",
	} {
		p, err := read(smallest + "path." + written + " = 'x <= 1'")
		if err != nil {
			t.Errorf("%s: %v", written, err)
		} else if got := p.Phases[0].Paths[0].Name; got != want {
			t.Errorf("%s is read as %q", written, got)
		}
	}
}

func TestSkippedRowsOfATableAreWarnings(t *testing.T) {
	p := must(readCSV("['h']", "f(1)", "# rho, h\nh,rho\nm,kg\n0,1\n1,5\nTotal,6\n"))
	if got := strings.Join(p.Warnings, "\n"); valueOf(t, p, "c") != 5 || !regexp.MustCompile(`^f.csv:3: .*units.*\nf.csv:6: .*Total`).MatchString(got) {
		t.Errorf("f(1) is %v, with the warnings\n%s", valueOf(t, p, "c"), got)
	}
}

func TestAnotherCodePageIsNamedAsTheCause(t *testing.T) {
	if _, err := read("description = \"\x95\\\x83V\"\n" + smallest); err == nil || !strings.Contains(err.Error(), "save it as UTF-8") {
		t.Errorf("Shift JIS gives %v", err)
	}
}

func readCSV(axes, call, csv string) (*phases.Problem, error) {
	return problemfile.Read(&phases.Source{
		Text:  smallest + "constants.c = '" + call + "'\ntables.f = { file = 'f.csv', values = 'rho', axes = " + axes + " }",
		Files: map[string][]byte{"f.csv": []byte(csv)},
	})
}

// sameTables all hold the points (-1, 0.5), (0, 1.25) and (1000, 2).
var sameTables = []string{
	"h,rho\n-1,0.5\n0,1.25\n1000,2\n",
	"\ufeffh;rho\r\n-1;0,5\r\n0;1,250\r\n1.000;2\r\n",
	"H\tRho\t\n-1\t0.5\t\n0\t1.25\n1,000\t2",
	"Standard atmosphere, 1976\n\n,,\nnote,h (m),RHO [kg/m3]\nsea,0,1.25\n\n,,\n\"high, cold\",1e3,2\n,−1,.5\nsource: none\n",
	"# by a script\n#  h     rho\n  -1.0   5.0D-01\n   0     1.25\n# gap\n1000     2\n",
	"```csv\nh,rho\n-1,０．５\n0,1.25\n1000,2\n```\n",
	"sep=|\nh|rho\nm|kg/m3\n-1|0.5\n0|1.25\n0|1.25\nh|rho\n1 000|2\n",
	"\"h\", \"rho\"\n\"-1\", \"0,5\"\n\"0\", \"1,25\"\n\"1000\", \"2\"\n",
}

func TestTablesAsSpreadsheetsSaveThem(t *testing.T) {
	for _, csv := range sameTables {
		p, err := readCSV("['h']", "f([-1, 0, 1000, 7])", csv)
		if err != nil {
			t.Errorf("%q: %v", csv, err)
			continue
		}
		// The parabola through the points.
		const slope, bend = 0.75, (0.75/1000 - 0.75) / 1001
		for k, want := range []float64{0.5, 1.25, 2, 0.5 + slope*8 + bend*8*7} {
			if got := valueOf(t, p, fmt.Sprintf("c[%d]", k)); got-want > 1e-9 || want-got > 1e-9 {
				t.Errorf("%q: point %d is %v, want %v", csv, k, got, want)
			}
		}
	}
}

func TestTwoAxesFromAFile(t *testing.T) {
	const csv = "rho,m,h\n6,2,3\n0,0,1\n2,2,1\n0,0,3\n"
	if got := valueOf(t, must(readCSV("['h', 'm']", "f(2.5, 1)", csv)), "c"); got != 2.5 {
		t.Errorf("got %v, want 2.5", got)
	}
	if _, err := readCSV("['h', 'm']", "1", csv+"1,5,1\n"); err == nil || !strings.Contains(err.Error(), "none for h = 3, m = 5") {
		t.Errorf("a hole in the grid gives %v", err)
	}
}

var doubtfulTables = map[string]string{
	"":                               "empty",
	"h,rho\n":                        "at least 2 points",
	"h,roh\n0,1\n1,2":                "f.csv:1:1: there is no column rho; the header has h, roh; did you mean roh?",
	"h,rho,rho\n0,1,1\n1,2,2":        "both named rho",
	"h;rho\n0;1,225\n1;1,112":        "f.csv:2:3: 1,225 could be 1225 or 1.225",
	"h;rho\n0;1\n1.000;2":            "could be 1 or 1000",
	"h,rho\n0,1,2\n1,1,1":            "f.csv:2:5: this row has 3 cells",
	"h,rho\n0,1\n1,\n2,3":            "f.csv:3:2: this row has no rho",
	"h,rho\n0,1\n1,NaN\n2,3":         "f.csv:3:3: \"NaN\" is not a number",
	"h,rho\n0,1\n#N/A,2\n2,3":        "f.csv:3:1",
	"h,rho\n0,1\n0,2\n1,3":           "line 2 has another value at the same h",
	"h,rho,n\n0,1\n1,2,\"a\n2,3,b\n": "not closed",
	"PK\x03\x04":                     "save it as plain text or CSV",
}

func TestDoubtfulTablesAreRefused(t *testing.T) {
	for csv, want := range doubtfulTables {
		if _, err := readCSV("['h']", "f(0)", csv); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v\nwant %s", csv, err, want)
		}
	}
}

func TestOnlyOrdinaryFilesOfBoundedSizeAreRead(t *testing.T) {
	dir := t.TempDir()
	huge := must(os.Create(filepath.Join(dir, "huge.csv")))
	if huge.Truncate(17<<20) != nil || huge.Close() != nil {
		t.Fatal("cannot make a large file")
	}
	for name, want := range map[string]string{".": "directory", "huge.csv": "limit of 16 MiB", os.DevNull: "cannot read"} {
		path := filepath.Join(dir, "p.toml")
		if err := os.WriteFile(path, []byte(smallest+"tables.f = { axes = 'h', values = 'v', file = '"+name+"' }"), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := problemfile.Load(path, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the data file %s gives %v", name, err)
		}
	}
	if _, err := problemfile.Load(huge.Name(), nil); err == nil || !strings.Contains(err.Error(), "limit of 4 MiB") {
		t.Errorf("a huge problem file gives %v", err)
	}
}

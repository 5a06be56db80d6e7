package main

// The manual is tested by its fenced blocks. Each page gets a scratch folder that holds a copy of problems/, and a
// database of its own. Its blocks are taken in order:
//
//	sh     If the first command is ocnlp, the block runs, in one shell with the page's others. Every line must
//	       succeed, unless it ends in "# exit N".
//	toml   It must parse. With an objective, it must pass "ocnlp check". With a first line "# NAME.toml" it is
//	       written to that file, and not checked if the line goes on to say "(faulty)".
//	csv    With a first line "# NAME.csv" it is written to that file.
//	go     A "package main" is built and run. With a first line "// From PATH", the rest must stand in that file of
//	       the repository. Any other must parse.
//
// Blocks in other languages, such as console and text, are left alone. So that no command escapes the test, a block
// with no language may not start with ocnlp, unless it is a synopsis with FILE or ID in it.

import (
	"bytes"
	"cmp"
	"fmt"
	"go/format"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/BurntSushi/toml"
)

var (
	fencedBlock  = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	startsOcnlp  = regexp.MustCompile(`^(#.*\n)*(\w+=(\$\(|\S+ ))?ocnlp `)
	placeholder  = regexp.MustCompile(` (FILE|ID)\b`)
	expectedExit = regexp.MustCompile(`(?m)^(.*\S) +# exit (\d).*$`)
	fileComment  = regexp.MustCompile(`^# ([\w./-]+\.(?:toml|csv))(.*)`)
	excerptOf    = regexp.MustCompile(`^// From (\S+)\n`)
	goFunction   = regexp.MustCompile(`(?ms)^func .*?^}$`)
)

// manualPage gathers the shell script of one page.
type manualPage struct {
	*testing.T
	root   string
	script strings.Builder
}

func manualPages(t *testing.T) []string {
	docs, err := filepath.Glob("../../docs/*.md")
	if err != nil || len(docs) == 0 {
		t.Fatal("there is no manual", err)
	}
	return append(docs, "../../README.md")
}

func TestBlocksOfTheManual(t *testing.T) {
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range manualPages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			page := &manualPage{T: t, root: root}
			text := page.read(path)
			blocks := fencedBlock.FindAllStringSubmatch(text, -1)
			if len(blocks) == 0 && strings.Contains(text, "```") {
				t.Fatal("the fenced blocks were not found")
			}
			for _, block := range blocks {
				page.add(block[1], block[2])
			}
			page.run()
		})
	}
}

func (p *manualPage) require(err error, context string) {
	p.Helper()
	if err != nil {
		p.Fatalf("%v\n%s", err, context)
	}
}

func (p *manualPage) read(path string) string {
	text, err := os.ReadFile(path)
	p.require(err, "")
	return string(text)
}

func (p *manualPage) add(language, text string) {
	switch language {
	case "sh":
		if startsOcnlp.MatchString(text) {
			p.script.WriteString(expectedExit.ReplaceAllString(text, `status=0; $1 || status=$$?; test $$status = $2`))
		}
	case "":
		if startsOcnlp.MatchString(text) && !placeholder.MatchString(text) {
			p.Errorf("mark this block as sh, so that it runs:\n%s", text)
		}
	case "toml", "csv":
		p.addFile(language, text)
	case "go":
		p.addGo(text)
	}
}

func (p *manualPage) addFile(language, text string) {
	name, remark := "block."+language, ""
	if match := fileComment.FindStringSubmatch(text); match != nil {
		name, remark = match[1], match[2]
	}
	fmt.Fprintf(&p.script, "mkdir -p %s\ncat >%s <<'END OF BLOCK'\n%sEND OF BLOCK\n", filepath.Dir(name), name, text)
	if language != "toml" || strings.Contains(remark, "(faulty)") {
		return
	}
	var keys map[string]any
	p.require(toml.Unmarshal([]byte(text), &keys), text)
	if cmp.Or(keys["minimize"], keys["maximize"]) != nil {
		fmt.Fprintf(&p.script, "ocnlp check %s\n", name)
	}
}

func (p *manualPage) addGo(text string) {
	words := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	switch excerpt := excerptOf.FindStringSubmatch(text); {
	case excerpt != nil:
		if !strings.Contains(words(p.read(filepath.Join(p.root, excerpt[1]))), words(text[len(excerpt[0]):])) {
			p.Errorf("the file does not hold this:\n%s", text)
		}
	case strings.Contains("\n"+text, "\npackage main\n"):
		program := filepath.Join(p.TempDir(), "main")
		putStudyFile(p.T, program+".go", text)
		out, err := exec.Command("go", "build", "-C", p.root, "-o", program, program+".go").CombinedOutput()
		p.require(err, string(out))
		fmt.Fprintf(&p.script, "'%s'\n", program)
	default: // functions and statements may share a fragment, but each parse apart
		for _, part := range append(goFunction.FindAllString(text, -1), goFunction.ReplaceAllString(text, "")) {
			_, err := format.Source([]byte(part))
			p.require(err, text)
		}
	}
}

func (p *manualPage) run() {
	folder, bin, command := p.TempDir(), p.TempDir(), commandProcess(p.T)
	p.require(os.CopyFS(filepath.Join(folder, "problems"), os.DirFS(filepath.Join(p.root, "problems"))), "")
	p.require(os.Symlink(command.Path, filepath.Join(bin, "ocnlp")), "")
	var trace bytes.Buffer
	shell := exec.CommandContext(p.Context(), "bash", "-e", "-x", "-c", p.script.String())
	shell.Dir, shell.Stderr = folder, &trace
	shell.Env = append(command.Environ(), "PATH="+bin+":"+os.Getenv("PATH"), "OCNLP_DB="+filepath.Join(bin, "results.db"))
	err := shell.Run()
	p.require(err, trace.String())
}

func TestLinksOfTheManual(t *testing.T) {
	link, punctuation := regexp.MustCompile(`\]\(([^):#]*)(?:#([^)]+))?\)`), regexp.MustCompile(`[^\pL\pN\n #_-]`)
	followed := 0
	for _, path := range manualPages(t) {
		page := &manualPage{T: t}
		for _, match := range link.FindAllStringSubmatch(fencedBlock.ReplaceAllString(page.read(path), ""), -1) {
			followed++
			target, anchor := filepath.Join(filepath.Dir(path), cmp.Or(match[1], filepath.Base(path))), match[2]
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			} else if anchor != "" {
				slugs := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(page.read(target)), ""), " ", "-")
				if !strings.Contains(slugs, "#-"+anchor+"\n") {
					t.Errorf("%s: %s has no heading for #%s", path, target, anchor)
				}
			}
		}
	}
	if followed == 0 {
		t.Error("no link was found")
	}
}

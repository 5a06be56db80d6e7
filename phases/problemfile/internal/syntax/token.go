package syntax

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
	"golang.org/x/text/width"

	"github.com/ocnlp/ocnlp/internal/text/textfile"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenNumber
	tokenName
	tokenSign
	tokenSuperscript
)

type token struct {
	kind  tokenKind
	text  string // of a sign, its plain spelling
	value float64
	at    int
}

// typesetSigns are the signs that come with a formula pasted from a paper.
var typesetSigns = map[rune]string{
	'×': "*", '·': "*", '⋅': "*", '∗': "*", '∙': "*", '÷': "/", '∕': "/", '⁄': "/",
	'≤': "<=", '⩽': "<=", '≦': "<=", '≥': ">=", '⩾': ">=", '≧': ">=", '≠': "!=", '°': "°",
}

const superscripts = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"

var plainDigits = strings.NewReplacer(
	"⁰", "0", "¹", "1", "²", "2", "³", "3", "⁴", "4", "⁵", "5", "⁶", "6", "⁷", "7", "⁸", "8", "⁹", "9", "⁻", "-")

// signHints explain the signs of other languages.
var signHints = map[string]string{
	"%":  "write mod(a, b) for a remainder",
	"//": "write floor(a/b)",
	"=<": "write <=",
	"=>": "write >=",
	"~=": "write !=",
	"<>": "write !=",
	"'":  primeHint,
	"′":  primeHint,
	"’":  primeHint,
	"″":  primeHint,
	"@":  "write *, which is the matrix product",
	"&":  nestedIfHint,
	"|":  "write abs(x) for a magnitude; " + nestedIfHint,
	"?":  "write if(a < b, x, y)",
	";":  "write a matrix as a list of rows, as in [[1, 2], [3, 4]]",
	"{":  "group with round brackets",
	"√":  "write sqrt(x)",
	"\\": "write plain names such as theta, and solve(A, b) to solve a system",
	"#":  "a comment goes outside the quotes",
}

const primeHint = "write der(x) for a derivative in time, and transpose(A) for a transpose"

const nestedIfHint = "to join conditions, nest one if(...) in another or write lo < x < hi"

func startsName(r rune) bool { return r == '_' || unicode.IsLetter(r) }

// ContinuesName reports whether r may stand in a name after its first letter.
func ContinuesName(r rune) bool {
	return startsName(r) || unicode.IsDigit(r) || r >= utf8.RuneSelf && (unicode.IsMark(r) || '₀' <= r && r <= '₉')
}

// IsName reports whether an expression can refer to name.
func IsName(name string) bool {
	first, _ := utf8.DecodeRuneInString(name)
	return startsName(first) && strings.TrimLeftFunc(name, ContinuesName) == ""
}

// Canonical gives one spelling to names that look the same, such as the micro sign and the Greek mu.
func Canonical(name string) string {
	for i := range len(name) {
		if name[i] >= utf8.RuneSelf {
			return strings.ReplaceAll(norm.NFC.String(name), "\u00b5", "\u03bc")
		}
	}
	return name
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || r >= utf8.RuneSelf && textfile.IsInvisible(r) }
func isDigit(r rune) bool { return '0' <= r && r <= '9' }

// advance reads the next token. After a fault it gives only the end.
func (p *parser) advance() {
	p.previous = p.token
	p.take(isBlank)
	p.token = token{at: p.next}
	rest := p.text[p.next:]
	r, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "" || p.err != nil:
	case isDigit(r), r == '.' && len(rest) > 1 && isDigit(rune(rest[1])):
		p.scanNumber()
	case startsName(r):
		p.token.kind, p.token.text = tokenName, Canonical(p.take(ContinuesName))
	case r == '∞':
		p.token.kind, p.token.text = tokenName, "inf"
		p.next += len("∞")
	case r >= utf8.RuneSelf && strings.ContainsRune(superscripts, r):
		p.token.kind = tokenSuperscript
		p.token.text = p.take(func(r rune) bool { return strings.ContainsRune(superscripts, r) })
		p.setValue(plainDigits.Replace(p.token.text))
	default:
		p.scanSign(rest)
	}
}

func (p *parser) take(belongs func(rune) bool) string {
	start := p.next
	p.next = len(p.text) - len(strings.TrimLeftFunc(p.text[start:], belongs))
	return p.text[start:p.next]
}

func (p *parser) scanNumber() {
	p.take(func(r rune) bool { return isDigit(r) || r == '.' || r == '_' })
	if rest := p.text[p.next:]; strings.HasPrefix(rest, "e") || strings.HasPrefix(rest, "E") {
		exponent := rest[1:]
		if r, size := utf8.DecodeRuneInString(exponent); r == '+' || r == '-' || textfile.IsMinus(r) {
			exponent = exponent[size:]
		}
		if exponent != "" && isDigit(rune(exponent[0])) {
			p.next = len(p.text) - len(exponent)
			p.take(isDigit)
		}
	}
	if p.byElement && dotted(p.text[p.next-1:]) == ".*" {
		p.next-- // as in x.^2.*y, where the dot is the operator's
	}
	p.token.kind, p.token.text = tokenNumber, p.text[p.token.at:p.next]
	p.setValue(textfile.PlainMinus(p.token.text))
}

func (p *parser) setValue(digits string) {
	var err error
	if p.token.value, err = strconv.ParseFloat(digits, 64); err != nil {
		p.fail(p.token.at, "%s is not a number that can be used", p.token.text)
	}
}

// dotted returns the operator by element with which text starts, if any.
func dotted(text string) string {
	for _, sign := range [...]string{".**", ".*", "./", ".^"} {
		if strings.HasPrefix(text, sign) {
			return sign
		}
	}
	return ""
}

func (p *parser) scanSign(rest string) {
	r, size := utf8.DecodeRuneInString(rest)
	text, pair := rest[:size], rest[:min(2, len(rest))]
	switch {
	case dotted(rest) != "":
		// Only the product has a second meaning, so the others need no sign of their own.
		text = map[string]string{".**": "^", ".*": ".*", "./": "/", ".^": "^"}[dotted(rest)]
		size, p.byElement = len(dotted(rest)), true
	case pair == "**":
		text, size = "^", 2
	case pair == "==" || pair == "<=" || pair == ">=" || pair == "!=":
		text, size = pair, 2
	case signHints[pair] != "":
		p.fail(p.next, "unexpected %s; %s", pair, signHints[pair])
	case strings.ContainsRune("+-*/^()[],.:<>=", r):
	case signHints[text] != "":
		p.fail(p.next, "unexpected %s; %s", text, signHints[text])
	case textfile.IsMinus(r):
		text = "-"
	case strings.ContainsRune("＋＊／（）［］，", r):
		text = width.Narrow.String(text)
	case typesetSigns[r] != "":
		text = typesetSigns[r]
	default:
		p.fail(p.next, "unexpected character %q", r)
	}
	if p.err == nil {
		p.token.kind, p.token.text = tokenSign, text
		p.next += size
	}
}

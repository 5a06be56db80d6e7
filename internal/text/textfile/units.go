package textfile

import (
	"regexp"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"
)

// unitWord matches one factor of a unit: a symbol of the SI with its prefix, or another that engineers use.
var unitWord = sync.OnceValue(func() *regexp.Regexp {
	const (
		prefixed = `[pnμumcdhkKMGT]?(m|g|s|A|K|mol|cd|N|Nm|Ns|Pa|J|W|Wh|Ah|V|Ω|Hz|rad|bar|l|L|eV|cal|F|H|S|T|C|t)`
		others   = `deg(ree)?s?|deg[CFK]|°[CFK]?|%|rpm|ppm|db|atm|psi|ohms?|min(ute)?s?|h|hrs?|hours?|d|days?|y|yrs?|years?|secs?|seconds?|` +
			`in|inch(es)?|ft|feet|yd|mi|miles?|nmi|kts?|knots?|mph|kph|lb[fms]?|kgf|kips?|ksi|torr|mmhg|slugs?|oz|hp|btu|gal|au|met(er|re)s?|(kilo)?grams?|tonnes?|tons?|` +
			`newtons?|radians?|kelvin|celsius|percent|usd|eur|gbp|[$€£¥]|none|unitless|dimensionless|per`
	)
	return regexp.MustCompile(`^(` + prefixed + `|(?i:` + others + `))$`)
})

// isUnit reports whether text is a unit such as "kg", "m/s^2", "1/s" or "[N m]". In brackets any word is one.
func isUnit(text string) bool {
	const longest = 40
	if len(text) > longest || strings.Trim(text, "-–—()[] ") == "" {
		return len(text) <= longest
	}
	text = strings.TrimPrefix(PlainMinus(norm.NFKC.String(text)), "1/")
	words := strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune("0123456789/*·⋅.^-()[] ", r) })
	if len(words) == 0 || (Cell{Text: strings.TrimLeft(text, "([")}).StartsNumber() {
		return false
	}
	bracketedWord := isBracketed(text) && len(words) == 1 && !strings.ContainsAny(text, ",+")
	return bracketedWord || !slices.ContainsFunc(words, func(word string) bool { return !unitWord().MatchString(word) })
}

// areUnits reports whether some of the cells are units, and the others say that there is none.
func areUnits(cells []Cell) bool {
	some := false
	for _, cell := range cells {
		if cell.Text == "" || cell.Text == "1" {
			continue
		}
		if !isUnit(cell.Text) {
			return false
		}
		some = true
	}
	return some
}

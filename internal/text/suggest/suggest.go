// Package suggest finds the name that a user probably meant.
package suggest

import (
	"strings"
	"unicode/utf8"
)

// These bound the cost of a search. Longer names and lists are generated, not typed.
const (
	maxLength     = 64
	maxCandidates = 5000
)

// Nearest returns the candidate that a slip of the fingers would turn into name, or "". The earliest wins a tie.
func Nearest(name string, candidates []string) string {
	typed := []rune(strings.ToLower(name))
	if len(typed) > maxLength {
		return ""
	}
	best, least := "", min((len(typed)+1)/3, 3)+1
	for _, candidate := range candidates[:min(len(candidates), maxCandidates)] {
		if longer := utf8.RuneCountInString(candidate) - len(typed); candidate == name || max(longer, -longer) >= least {
			continue
		}
		if d := distance(typed, []rune(strings.ToLower(candidate))); d < least {
			best, least = candidate, d
		}
	}
	return best
}

// Hint returns "; did you mean NAME?" for the nearest candidate, or "".
func Hint(name string, candidates []string) string {
	if near := Nearest(name, candidates); near != "" {
		return "; did you mean " + near + "?"
	}
	return ""
}

// distance counts the insertions, deletions, replacements and swaps of neighbours that turn a into b.
func distance(a, b []rune) int {
	width := len(b) + 1
	cost := make([]int, (len(a)+1)*width)
	for at := range cost {
		i, j := at/width, at%width
		switch {
		case i == 0 || j == 0:
			cost[at] = i + j
		case a[i-1] == b[j-1]:
			cost[at] = cost[at-width-1]
		case i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1]:
			cost[at] = 1 + min(cost[at-width], cost[at-1], cost[at-width-1], cost[at-2*width-2])
		default:
			cost[at] = 1 + min(cost[at-width], cost[at-1], cost[at-width-1])
		}
	}
	return cost[len(cost)-1]
}

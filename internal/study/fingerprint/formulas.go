package fingerprint

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"

	"github.com/ocnlp/ocnlp/expr"
)

// Formulas returns a digest of each expression, with its symbols known by name, or nil if one calls unknown code. A
// node's digest is made of those of its arguments, so what the expressions share is digested once.
func Formulas(exprs []expr.Expr, names map[expr.Expr]string) map[expr.Expr]string {
	graph, err := expr.Flatten(expr.Symbols(exprs...), exprs)
	if err != nil {
		return nil
	}
	sums := make([][sha256.Size]byte, len(graph.Nodes))
	var text []byte
	for i, n := range graph.Nodes {
		identity := names[n.Source]
		if n.Function != nil {
			if n.Function.Signature().Identity == "" {
				return nil
			}
			identity = New().Add(*n.Function.Signature()).Sum()
		}
		text = fmt.Appendf(text[:0], "%d %d %x %q", n.Op, n.Index, n.Value, identity)
		for _, arg := range n.Args {
			text = append(text, sums[arg][:]...)
		}
		sums[i] = sha256.Sum256(text)
	}
	digests := make(map[expr.Expr]string, len(exprs))
	for i, e := range exprs {
		digests[e] = hex.EncodeToString(sums[graph.Outputs[i]][:])
	}
	return digests
}

// Package fingerprint makes digests that are equal only for values that mean the same.
//
// It walks values by reflection, so a field that is added to the model or to the options counts unless it is left
// out by name. Expressions count by their graph, not by their text or the addresses of their nodes.
package fingerprint

import (
	"bufio"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"hash"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/ocnlp/ocnlp/expr"
	"github.com/ocnlp/ocnlp/phases"
)

// Digest gathers values. Its zero value is not ready: use [New].
type Digest struct {
	hash     hash.Hash
	out      *bufio.Writer
	omit     []string
	pointers map[any]int
	exprs    []expr.Expr
	opaque   bool
}

// New returns a digest that leaves out positions in files, and the fields that omit names as "Type.Field".
func New(omit ...string) *Digest {
	h := sha256.New()
	return &Digest{hash: h, out: bufio.NewWriter(h), omit: omit, pointers: map[any]int{}}
}

// Add adds values of any type.
func (d *Digest) Add(values ...any) *Digest {
	for _, value := range values {
		d.walk(reflect.ValueOf(value))
	}
	return d
}

// Sum ends the digest and returns it in lower-case letters and digits. It returns "" if what was added holds code
// that cannot be told from other code.
func (d *Digest) Sum() string {
	d.graph()
	if d.opaque {
		return ""
	}
	_ = d.out.Flush() // a hash takes every write
	return strings.ToLower(base32.StdEncoding.EncodeToString(d.hash.Sum(nil)[:20]))
}

func (d *Digest) word(n uint64) {
	_, _ = d.out.Write(binary.LittleEndian.AppendUint64(d.out.AvailableBuffer(), n))
}

func (d *Digest) count(n int) { d.word(uint64(n)) }

func (d *Digest) flag(set bool) bool {
	if set {
		d.word(1)
	} else {
		d.word(0)
	}
	return set
}

func (d *Digest) text(s string) {
	d.count(len(s))
	_, _ = d.out.WriteString(s)
}

func (d *Digest) number(x float64) {
	if math.IsNaN(x) {
		x = math.NaN()
	}
	d.word(math.Float64bits(x))
}

func (d *Digest) walk(v reflect.Value) {
	switch kind := v.Kind(); {
	case kind == reflect.Bool:
		d.flag(v.Bool())
	case v.CanInt():
		d.word(uint64(v.Int()))
	case v.CanUint():
		d.word(v.Uint())
	case v.CanFloat():
		d.number(v.Float())
	case kind == reflect.String:
		d.text(v.String())
	case kind == reflect.Slice, kind == reflect.Array:
		d.count(v.Len())
		for i := range v.Len() {
			d.walk(v.Index(i))
		}
	case kind == reflect.Map && v.Type().Key().Kind() == reflect.String:
		d.walkMap(v)
	case kind == reflect.Pointer && v.CanInterface():
		d.walkPointer(v)
	case kind == reflect.Struct && v.CanInterface():
		d.walkStruct(v)
	case v.IsValid() && !v.IsZero():
		d.opaque = true
	}
}

func (d *Digest) walkMap(v reflect.Value) {
	keys := v.MapKeys()
	slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
	d.count(len(keys))
	for _, key := range keys {
		d.text(key.String())
		d.walk(v.MapIndex(key))
	}
}

// walkPointer numbers what is pointed at, so that a link to an earlier phase counts as a link.
func (d *Digest) walkPointer(v reflect.Value) {
	if d.flag(v.IsNil()) {
		return
	}
	number, seen := d.pointers[v.Interface()]
	if d.count(number); !seen {
		d.pointers[v.Interface()] = len(d.pointers) + 1
		d.walk(v.Elem())
	}
}

func (d *Digest) walkStruct(v reflect.Value) {
	t := v.Type()
	switch t {
	case reflect.TypeFor[phases.Position]():
		return
	case reflect.TypeFor[expr.Expr]():
		if e, _ := reflect.TypeAssert[expr.Expr](v); d.flag(e.Given()) {
			d.exprs = append(d.exprs, e)
		}
		return
	case reflect.TypeFor[phases.Relation]():
		r, _ := reflect.TypeAssert[phases.Relation](v)
		d.flag(r.Lower == r.Upper)
	case reflect.TypeFor[phases.Limits](): // an absent limit is infinite when solved, and NaN when read back
		l, _ := reflect.TypeAssert[phases.Limits](v)
		d.Add(l.Min+0*l.Min, l.Max+0*l.Max, l.Unit)
		return
	}
	prefix := t.Name() + "."
	someOmitted := slices.ContainsFunc(d.omit, func(name string) bool { return strings.HasPrefix(name, prefix) })
	for i := range v.NumField() {
		if !someOmitted || !slices.Contains(d.omit, prefix+t.Field(i).Name) {
			d.walk(v.Field(i))
		}
	}
}

// graph adds all the expressions that were met, with symbols numbered in order of first use.
func (d *Digest) graph() {
	if len(d.exprs) == 0 {
		return
	}
	graph, err := expr.Flatten(expr.Symbols(d.exprs...), d.exprs)
	if err != nil {
		d.opaque = true
		return
	}
	d.count(len(graph.Nodes))
	for _, n := range graph.Nodes {
		d.count(int(n.Op))
		d.count(n.Index)
		d.number(n.Value)
		d.count(len(n.Args))
		for _, arg := range n.Args {
			d.count(arg)
		}
		if n.Function != nil {
			signature := n.Function.Signature()
			d.opaque = d.opaque || signature.Identity == ""
			d.Add(*signature)
		}
	}
	d.Add(graph.Outputs)
}

// Unique returns a digest that equals no other.
func Unique() string { return strings.ToLower(rand.Text()) }

//go:build cgo && unix

package ipopt

// #include "worker.h"
import "C"

import (
	"errors"
	"strings"

	"github.com/ocnlp/ocnlp/backends"
)

// IPOPT's print levels.
const (
	levelErrors     = 1
	levelIterations = 5
)

// problem is a program and its options on IPOPT's side. Once its worker is lost, every call fails.
type problem struct {
	*worker
	jacobianSize int
}

// newProblem returns a problem that prints nothing and reads no options file.
func (w *worker) newProblem(nlp *backends.NLP) (problem, error) {
	jacobian := nlp.Jacobian
	if len(nlp.RowLower) > 0 && len(jacobian.Rows) == 0 {
		// IPOPT refuses constraints with no entry, so it gets a zero one.
		jacobian = backends.Pattern{Rows: []int32{0}, Cols: []int32{0}}
	}
	w.putInts(C.OCNLP_CREATE, int32(len(nlp.Lower)), int32(len(nlp.RowLower)))
	w.putNumbers(nlp.Lower, nlp.Upper, nlp.RowLower, nlp.RowUpper)
	for _, pattern := range []backends.Pattern{jacobian, nlp.Hessian} {
		w.putInts(int32(len(pattern.Rows)))
		w.putInts(pattern.Rows...)
		w.putInts(pattern.Cols...)
	}
	p := problem{w, len(jacobian.Rows)}
	if !w.getBool() {
		p.free()
		return p, errors.New("IPOPT refused the sizes of the program")
	}
	return p, nil
}

func (p problem) free() {
	p.putInts(C.OCNLP_FREE)
	p.getBool()
}

func (p problem) setString(name, value string) bool {
	p.putInts(C.OCNLP_SET_STRING)
	p.putText(name)
	p.putText(value)
	return p.getBool()
}

func (p problem) setNumber(name string, value float64) bool {
	p.putInts(C.OCNLP_SET_NUMBER)
	p.putText(name)
	p.putNumbers([]float64{value})
	return p.getBool()
}

func (p problem) setInteger(name string, value int32) bool {
	p.putInts(C.OCNLP_SET_INTEGER)
	p.putText(name)
	p.putInts(value)
	return p.getBool()
}

// logDuring sends what IPOPT says up to a level during action to a function. A problem can do so only once.
func (p problem) logDuring(level int32, write func([]byte), action func()) {
	p.messages.sendTo(write)
	defer p.messages.sendTo(nil)
	p.putInts(C.OCNLP_OPEN_LOG, level)
	p.getBool()
	action()
	p.putInts(C.OCNLP_FLUSH)
	if p.getBool() {
		<-p.messages.flushed
	} else {
		p.awaitExit()
	}
}

// capture returns what IPOPT says during action.
func (p problem) capture(level int32, action func()) string {
	var log strings.Builder
	p.logDuring(level, func(text []byte) { log.Write(text) }, action)
	return log.String()
}

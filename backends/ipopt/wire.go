//go:build cgo && unix

package ipopt

import (
	"bufio"
	"io"
	"unsafe"
)

// wire carries numbers and texts to and from a worker. After its first error it does nothing, and reads give zeros.
type wire struct {
	in  *bufio.Reader
	out *bufio.Writer
	err error
}

func (w *wire) put(data []byte) {
	if w.err == nil {
		_, w.err = w.out.Write(data)
	}
}

// get first sends what was put, since that is what the worker answers.
func (w *wire) get(data []byte) {
	if w.err == nil {
		w.err = w.out.Flush()
	}
	if w.err == nil {
		_, w.err = io.ReadFull(w.in, data)
	}
	if w.err != nil {
		clear(data)
	}
}

func (w *wire) putInts(values ...int32) { w.put(bytesOf(values)) }

func (w *wire) putNumbers(arrays ...[]float64) {
	for _, values := range arrays {
		w.put(bytesOf(values))
	}
}

func (w *wire) putText(text string) {
	w.putInts(int32(len(text)))
	w.put([]byte(text))
}

func (w *wire) putBool(value bool) {
	if value {
		w.putInts(1)
	} else {
		w.putInts(0)
	}
}

func (w *wire) getInt() int {
	var value [1]int32
	w.get(bytesOf(value[:]))
	return int(value[0])
}

func (w *wire) getBool() bool { return w.getInt() != 0 }

func (w *wire) getNumbers(arrays ...[]float64) {
	for _, values := range arrays {
		w.get(bytesOf(values))
	}
}

func (w *wire) getText() string {
	text := make([]byte, w.getInt())
	w.get(text)
	return string(text)
}

func bytesOf[T int32 | float64](values []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(values))), len(values)*int(unsafe.Sizeof(T(0))))
}

package output

import (
	"bytes"
	"encoding/json"
	"testing"
)

func TestStreamSpellsOutControlsHoweverWritesAreCut(t *testing.T) {
	const text, want = "é\x1b[2J\u009b\u202e\x9b\r\x7f→\xe9\t\n", `é\u001b[2J\u009b\u202e\u009b\u000d\u007f→` + "\xe9\t\n"
	for size := 1; size <= len(text); size++ {
		var out bytes.Buffer
		stream := NewStream(&out)
		for rest := []byte(text); len(rest) > 0; rest = rest[min(size, len(rest)):] {
			if _, err := stream.Write(rest[:min(size, len(rest))]); err != nil {
				t.Fatal(err)
			}
		}
		if out.String() != want {
			t.Errorf("writes of %d bytes give %q", size, &out)
		}
	}
}

func TestJSONMeansTheSameThroughAStream(t *testing.T) {
	const text = "a\x1b\x7f\u009b\u202e\\"
	var out bytes.Buffer
	var back string
	if err := json.NewEncoder(NewStream(&out)).Encode(text); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(out.Bytes(), &back); err != nil || back != text {
		t.Errorf("%s reads as %q and %v", &out, back, err)
	}
}

package report

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"
)

// browser drives one tab of headless Chromium by its DevTools protocol, over a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *bufio.Reader
	session  string
	sent     int

	loaded   bool
	requests []string // the URLs that the page asked for
	faults   []string // what it logged or threw
}

func newBrowser(t *testing.T) *browser {
	t.Helper()
	path, err := exec.LookPath("chromium-headless-shell")
	if err != nil {
		path, err = exec.LookPath("chromium")
	}
	switch {
	case runtime.GOOS == "windows":
		t.Skip("Go cannot hand pipes to a process on Windows")
	case err != nil && os.Getenv("OCNLP_REQUIRE_CHROMIUM") == "":
		t.Skip("neither chromium-headless-shell nor chromium is on PATH")
	}
	check(t, err)
	args := []string{
		"--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--remote-debugging-pipe", "--user-data-dir=" + profile(t),
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox") // it does not start as root otherwise
	}
	theirCommands, commands, err := os.Pipe()
	check(t, err)
	replies, theirReplies, err := os.Pipe()
	check(t, err)
	check(t, replies.SetReadDeadline(time.Now().Add(5*time.Minute)))
	process := exec.Command(path, args...)
	process.ExtraFiles = []*os.File{theirCommands, theirReplies}
	check(t, process.Start())
	check(t, errors.Join(theirCommands.Close(), theirReplies.Close()))
	t.Cleanup(func() {
		// Chromium ends when its pipe closes.
		_ = commands.Close()
		overdue := time.AfterFunc(10*time.Second, func() { _ = process.Process.Kill() })
		_ = process.Wait()
		overdue.Stop()
	})

	b := &browser{t: t, commands: commands, replies: bufio.NewReader(replies)}
	tab := b.call("Target.createTarget", `{"url": "about:blank"}`).TargetID
	b.session = b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, tab)).SessionID
	for _, domain := range []string{"Page", "Runtime", "Log", "Network"} {
		b.call(domain+".enable", "{}")
	}
	return b
}

// profile is not t.TempDir, which fails a test if Chromium's last process is still writing when it is removed.
func profile(t *testing.T) string {
	folder, err := os.MkdirTemp("", "ocnlp-chromium-")
	check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(folder) })
	return folder
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// message holds the fields of replies and events that are used here.
type message struct {
	ID     int
	Method string
	Error  json.RawMessage
	Params struct{ Request struct{ URL string } }
	Result result
}

type result struct {
	TargetID, SessionID string
	Result              struct{ Value json.RawMessage }
	ExceptionDetails    json.RawMessage
}

func (b *browser) receive() (m message) {
	b.t.Helper()
	text, err := b.replies.ReadString(0)
	check(b.t, err)
	check(b.t, json.Unmarshal([]byte(text[:len(text)-1]), &m))
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Network.requestWillBeSent":
		b.requests = append(b.requests, m.Params.Request.URL)
	case "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded":
		b.faults = append(b.faults, text)
	}
	return m
}

func (b *browser) call(method, params string) result {
	b.t.Helper()
	b.sent++
	_, err := fmt.Fprintf(b.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.sent, b.session, method, params)
	check(b.t, err)
	for {
		if m := b.receive(); m.ID == b.sent {
			if m.Error != nil || m.Result.ExceptionDetails != nil {
				b.t.Fatalf("%s %s: %s%s", method, params, m.Error, m.Result.ExceptionDetails)
			}
			return m.Result
		}
	}
}

// evaluate returns the value of an expression in the page, once what is pending has been drawn.
func evaluate[T int | float64 | bool | string | [2]float64](b *browser, expression string) (value T) {
	b.t.Helper()
	quoted, err := json.Marshal("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))).then(() => " + expression + ")")
	check(b.t, err)
	reply := b.call("Runtime.evaluate", fmt.Sprintf(`{"expression": %s, "awaitPromise": true, "returnByValue": true}`, quoted))
	check(b.t, json.Unmarshal(reply.Result.Value, &value))
	return value
}

// visit opens a page at a width, runs a test on it, and then requires that the page kept quiet and to itself.
func (b *browser) visit(t *testing.T, page string, width int, test func()) {
	t.Helper()
	b.t, b.loaded, b.requests, b.faults = t, false, nil, nil
	path := filepath.Join(t.TempDir(), "report.html")
	check(t, os.WriteFile(path, []byte(page), 0o600))
	address := (&url.URL{Scheme: "file", Path: path}).String()
	b.call("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": 900, "deviceScaleFactor": 1, "mobile": false}`, width))
	b.call("Page.navigate", fmt.Sprintf(`{"url": %q}`, address))
	for !b.loaded {
		b.receive()
	}
	test()
	if evaluate[bool](b, "document.documentElement.scrollWidth > innerWidth") {
		t.Error("the page is wider than the window")
	}
	if len(b.requests) != 1 || b.requests[0] != address || len(b.faults) > 0 {
		t.Errorf("the page asked for %q, and logged %s", b.requests, strings.Join(b.faults, "\n"))
	}
}

// mouse sends an event at a fraction of the width of the first chart.
func (b *browser) mouse(event string, fraction float64, clicks int) {
	b.t.Helper()
	at := evaluate[[2]float64](b, fmt.Sprintf(`{
		const box = document.querySelector(".u-over").getBoundingClientRect();
		return [box.left + %g * box.width, box.top + box.height / 2];
	}`, fraction))
	button := "none"
	if clicks > 0 {
		button = "left"
	}
	b.call("Input.dispatchMouseEvent", fmt.Sprintf(`{"type": %q, "x": %g, "y": %g, "button": %q, "clickCount": %d}`, event, at[0], at[1], button, clicks))
}

//go:build e2e

package ops

import (
	"flag"
	"strings"
	"testing"
	"time"

	"github.com/pgnear/pgnear/internal/pgtest"
	"github.com/pgnear/pgnear/internal/stacktest"
)

var (
	picture  = flag.String("picture", "", "save the demo's status page in this PNG file, after a minute of traffic")
	demoArgs = flag.String("demo", "", "more flags for the demo in the picture")
)

// painted counts the pixels of a canvas that are not blank.
func painted(canvas string) string {
	return "((c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter((v, i) => i % 4 == 3 && v).length)($('" + canvas + "'))"
}

func TestStatusPageOfTheDemo(t *testing.T) {
	link := startDemo(t, strings.Fields(*demoArgs)...).Await(t, `http://\S+`)
	b := openTab(t)
	b.open(link)

	b.await(`$('#health').textContent == 'ready'`)
	b.await(`parseFloat($('#hit-rate').textContent) > 50`)
	b.await(`['places', 'streets', 'taxis', 'zones'].every((name) => $('#tables').innerText.includes(name))`)
	b.await(`$('#forwarded').innerText.includes('random()')`)
	b.await(`$('#watches').textContent == '3'`)
	b.await(painted("#ground") + " > 100000")
	b.await(painted("#live") + " > 5000")
	if *picture != "" {
		time.Sleep(time.Minute)
		b.screenshot(*picture)
	}

	changes := func(expression string, action func()) {
		t.Helper()
		before := b.eval(expression)
		action()
		pgtest.Eventually(t, "a change of "+expression, func() bool { return b.eval(expression) != before })
	}
	const centre = `$('#place').textContent`
	changes(`$('#live').toDataURL()`, func() {}) // the taxis move
	changes(centre, func() {
		b.mouse("mousePressed", 500, 400, params{"button": "left", "buttons": 1, "clickCount": 1})
		b.mouse("mouseMoved", 520, 410, params{"button": "left", "buttons": 1})
		b.mouse("mouseMoved", 600, 450, params{"button": "left", "buttons": 1})
		b.mouse("mouseReleased", 600, 450, params{"button": "left", "clickCount": 1})
	})
	changes(centre, func() { b.mouse("mouseWheel", 400, 350, params{"deltaX": 0, "deltaY": -600}) })
	changes(centre, func() { b.eval(`$('#zoom-fit').click()`) })
	changes(`$('#legend-table').textContent`, func() { b.eval(`$('[data-table="public.zones"] td').click()`) })

	b.eval(`document.querySelectorAll('#layers input').forEach((box) => box.click())`)
	b.await(painted("#ground") + " + " + painted("#live") + " == 0")
	b.resize(420, 800)
	b.await(`document.documentElement.scrollWidth <= innerWidth`)
	if len(b.errors) > 0 {
		t.Errorf("the page had errors: %v", b.errors)
	}
}

func TestStatusPageWantsTheTokenAndKeepsNamesAsText(t *testing.T) {
	const name = `<b id=markup>bold</b>`
	db := newPlaces(t)
	db.Exec(t, `ALTER TABLE places RENAME TO "`+name+`"`)
	st := stacktest.Start(t, db, stacktest.Options{Tables: []string{`"` + name + `"`}})
	pgtest.Exec(t, st.Connect(t), `SELECT random() FROM "`+name+`"`)

	b := openTab(t)
	b.open(st.HTTP + "/?token=wrong")
	b.await(`!$('#login').hidden`)
	if text := b.eval("document.body.textContent"); strings.Contains(text, "bold") || strings.Contains(text, db.Name) {
		t.Errorf("the locked page shows data: %s", text)
	}
	b.eval(`($('#token').value = '` + stacktest.Token + `', $('#login button').click())`)
	b.await(`$('#tables').innerText.includes('` + name + `') && $('#forwarded').innerText.includes('` + name + `')`)
	b.await(`$('#markup') === null`)

	st.Stop()
	b.await(`$('#health').textContent == 'no answer'`)
}

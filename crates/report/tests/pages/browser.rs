//! The pages in headless Chromium: the program that `CHROMIUM` names, or `chromium`.
//!
//! Screenshots and printed copies are left in `target/tmp/report`.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

use koopfuse_figure::escape;
use koopfuse_report::{model_page, refusal_page};

use crate::fixture::{FITTED, REFUSED};

/// Runs in a frame's parent, since the page itself allows no script, and lists what is wrong with the layout.
const INSPECT: &str = r"onload = () => {
    const page = frames[0].document, faults = [], all = selector => [...page.querySelectorAll(selector)];
    if (page.documentElement.scrollWidth > frames[0].innerWidth) faults.push('the page scrolls sideways');
    if (all('script, b').length) faults.push('a name became markup');
    if (all('[src], [href]').length || frames[0].performance.getEntriesByType('resource').length)
        faults.push('the page needs another file');
    if (all('.table').some((table, place) => (place == 0 || frames[0].innerWidth > 700)
        && table.scrollWidth > table.clientWidth)) faults.push('a table hides its figures');
    const pictures = all('.panels > svg');
    if (pictures.length < 4) faults.push('pictures are missing');
    for (const picture of pictures) {
        const box = picture.getBoundingClientRect();
        if (box.width < 0.8 * picture.viewBox.baseVal.width) faults.push('a picture is too small to read');
        for (const text of picture.querySelectorAll('text')) {
            const at = text.getBoundingClientRect();
            const outside = at.left < box.left - 1 || at.right > box.right + 1;
            if (at.width && outside) faults.push('cut off: ' + text.textContent);
        }
    }
    document.documentElement.textContent = 'faults: [' + faults + ']';
}";

fn chromium(page: &Path, flags: &[String]) -> String {
    let profile = tempfile::tempdir().unwrap();
    let mut command = Command::new(env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    command.args(["--headless", "--disable-gpu", "--no-first-run", "--hide-scrollbars", "--disable-quic"]);
    command.args(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
    // Chromium refuses to start its sandbox as root.
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::uid(&profile.path().metadata().unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    command.arg(format!("--user-data-dir={}", profile.path().display())).args(flags).arg(page);
    let output = command.output().expect("Chromium is installed");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
#[ignore = "needs Chromium"]
fn pages_fit_a_desktop_and_a_phone_and_print() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("report");
    fs::create_dir_all(&folder).unwrap();
    for (name, html) in
        [("model", model_page(&FITTED.0, Some(&FITTED.1))), ("refusal", refusal_page(&REFUSED))]
    {
        for width in [1100, 360] {
            let framed = folder.join(format!("{name}-{width}.html"));
            let frame = format!(
                "<iframe width={width} height=9000 frameborder=0 srcdoc=\"{}\"></iframe>",
                escape(&html)
            );
            fs::write(&framed, format!("<meta charset=utf-8><script>{INSPECT}</script>{frame}")).unwrap();
            let found = chromium(&framed, &["--dump-dom".into()]);
            assert!(found.contains("faults: []"), "{name} at {width} pixels: {found:.2000}");

            fs::write(&framed, format!("<meta charset=utf-8><body style='margin: 0'>{frame}")).unwrap();
            let shot = format!("--screenshot={}", framed.with_extension("png").display());
            chromium(&framed, &[shot, format!("--window-size={width},9000")]);
        }
        let (page, printed) = (folder.join(format!("{name}.html")), folder.join(format!("{name}.pdf")));
        fs::write(&page, html).unwrap();
        chromium(&page, &[format!("--print-to-pdf={}", printed.display())]);
        let sheets = String::from_utf8_lossy(&fs::read(printed).unwrap()).matches("/Type /Page\n").count();
        assert!((1..=8).contains(&sheets), "{name} prints on {sheets} sheets");
    }
}

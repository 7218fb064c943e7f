"""Edit and run `minimal.py` on the book's page.

`runtime` fetches Python for the browser, and `page` puts the editor on the page. There
`static/runner.js` starts `worker.js`, which hands the reader's text to `driver`.
"""

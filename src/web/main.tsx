import { render } from 'preact';
import { App } from './app.js';
import { rescueLostFocus } from './navigation/focus.js';
import './styles/index.css';

// A page restored by the Back button could show an account that has since logged out.
addEventListener('pageshow', ({ persisted }) => {
  if (persisted) location.reload();
});

rescueLostFocus();
render(<App />, document.body.appendChild(document.createElement('div')));

import { createStore } from '../state/store.js';

/**
 * The initial username in the login and reset forms. It is not passed in the URL, because anyone
 * could then craft a link that puts their own text on the page.
 */
export const suggestedUsername = createStore('');

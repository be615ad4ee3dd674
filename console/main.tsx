import '@mantine/core/styles.css';
import '@mantine/notifications/styles.css';
import './frame/style.css';
import { setNonce } from 'get-nonce';
import { StrictMode } from 'react';
import { createRoot } from 'react-dom/client';
import { App } from './frame/app.tsx';

// The content security policy lets in only those style elements that carry it.
const nonce = document.querySelector('meta[name=style-nonce]')?.getAttribute('content') ?? '';
setNonce(nonce);

const root = document.getElementById('root');
if (root) {
  createRoot(root).render(
    <StrictMode>
      <App nonce={nonce} />
    </StrictMode>,
  );
}

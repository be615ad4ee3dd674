import { useNavigate } from 'react-router';

/** For an action's `onDone`: goes to the page of the job that it has started. */
export function useShowJob(): (answer: { response: Response }) => unknown {
  const navigate = useNavigate();
  return ({ response }) => navigate(`/jobs/${encodeURIComponent(response.headers.get('X-Operation-Id') ?? '')}`);
}

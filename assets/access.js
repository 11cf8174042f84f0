// Reaching the server: its path prefix, its CSRF token, and what to do once a session has ended.
window.dashboard = (() => {
  const config = JSON.parse(document.getElementById("_dash-config").textContent);
  const address = (path) => config.requests_pathname_prefix + path.slice(1);
  const token = () => document.cookie.match(/(?:^|; )_csrf_token=(\w+)/)?.[1];
  const plainFetch = window.fetch;
  const state = { address, signedOut: false };

  function leave(to) {
    state.signedOut = true;
    location.assign(to);
    return new Promise(() => {}); // the caller has nothing to show in the meantime
  }

  // Dash's own requests come through here too.
  window.fetch = async (resource, options = {}) => {
    if (typeof resource !== "string" || !resource.startsWith(address("/"))) return plainFetch(resource, options);
    const headers = new Headers(options.headers);
    if (token()) headers.set("X-CSRFToken", token());
    // A single sign-on proxy answers with a redirect, which only the tab itself can follow.
    const response = await plainFetch(resource, { ...options, headers, redirect: "manual" }).catch((error) => {
      // Dash would leave a background call hanging. Told that it has ended, the page looks again.
      if (options.body?.includes?.('"output":"..work-result.')) return new Response(null, { status: 204 });
      throw error;
    });
    if (response.status !== 401 && response.type !== "opaqueredirect") return response;
    const next = location.pathname + location.search + location.hash;
    return leave(address(`/sign-in?${new URLSearchParams({ next })}`));
  };

  document.addEventListener("submit", (event) => {
    if (event.target.id !== "sign-out") return;
    event.target.elements.csrf_token.value = token(); // now, as another tab may have signed in since
    sessionStorage.clear();
  });
  // The Back button must not bring a page of patients back after signing out.
  window.addEventListener("pageshow", (event) => event.persisted && token() && location.reload());
  return state;
})();

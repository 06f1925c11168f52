// Stands in for the "debug" package, through which the proxy agent would print the proxy's password under DEBUG=*.
module.exports = () => () => {};

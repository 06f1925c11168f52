// Stands for your API. The gateway calls it only after the authorizer has allowed the token.
export async function hello({ requestContext }) {
  return {
    statusCode: 200,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ caller: requestContext.authorizer.lambda }),
  };
}

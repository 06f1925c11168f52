"""Verifies a token with PyJWT. Prints its claims, or the class of the refusal."""

import json
import sys

import jwt

keys_url, issuer, audience, algorithm, token = sys.argv[1:]
try:
    key = jwt.PyJWKClient(keys_url).get_signing_key_from_jwt(token).key
    claims = jwt.decode(token, key, algorithms=[algorithm], issuer=issuer, audience=audience)
    print(json.dumps({"claims": claims}))
except jwt.PyJWTError as error:
    print(json.dumps({"refusal": type(error).__name__}))

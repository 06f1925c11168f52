<policies>
  <inbound>
    <!-- The API's policy, which checks the token, runs here. -->
    <base />
    <return-response>
      <set-status code="200" reason="OK" />
      <set-body>The token was accepted.</set-body>
    </return-response>
  </inbound>
  <backend><base /></backend>
  <outbound><base /></outbound>
  <on-error><base /></on-error>
</policies>

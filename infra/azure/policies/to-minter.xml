<policies>
  <inbound>
    <base />
    <set-backend-service base-url="https://${host}" />
  </inbound>
  <backend><base /></backend>
  <outbound><base /></outbound>
  <on-error><base /></on-error>
</policies>

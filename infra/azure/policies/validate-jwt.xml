<policies>
  <inbound>
    <base />
    <validate-jwt header-name="Authorization" require-scheme="Bearer" clock-skew="30" failed-validation-httpcode="401">
      <!-- This document gives the provider's issuer and the adapter's keys. -->
      <openid-config url="{{jwks-adapter-url}}/sources/{{jwks-adapter-source}}/.well-known/openid-configuration" />
      <audiences>
        <audience>{{jwks-adapter-audience}}</audience>
      </audiences>
    </validate-jwt>
  </inbound>
  <backend><base /></backend>
  <outbound><base /></outbound>
  <on-error><base /></on-error>
</policies>

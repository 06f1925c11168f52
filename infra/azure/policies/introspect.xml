<policies>
  <inbound>
    <base />
    <set-variable name="bearerToken" value="@{
      var header = context.Request.Headers.GetValueOrDefault("Authorization", "");
      return header.ToLower().StartsWith("bearer ") ? header.Substring(7).Trim() : "";
    }" />
    <choose>
      <when condition="@((string)context.Variables["bearerToken"] == "")">
        <return-response>
          <set-status code="401" reason="Unauthorized" />
          <set-header name="WWW-Authenticate" exists-action="override"><value>Bearer</value></set-header>
        </return-response>
      </when>
    </choose>

    <!-- As variables, the named values are never part of an expression's code. -->
    <set-variable name="clientId" value="{{jwks-adapter-client-id}}" />
    <set-variable name="clientSecret" value="{{jwks-adapter-client-secret}}" />
    <set-variable name="audience" value="{{jwks-adapter-audience}}" />

    <send-request mode="new" response-variable-name="introspection" timeout="20" ignore-error="true">
      <set-url>{{jwks-adapter-url}}/introspect</set-url>
      <set-method>POST</set-method>
      <set-header name="Content-Type" exists-action="override"><value>application/x-www-form-urlencoded</value></set-header>
      <set-body>@{
        return "token=" + Uri.EscapeDataString((string)context.Variables["bearerToken"])
          + "&client_id=" + Uri.EscapeDataString((string)context.Variables["clientId"])
          + "&client_secret=" + Uri.EscapeDataString((string)context.Variables["clientSecret"]);
      }</set-body>
    </send-request>

    <!-- A token that is bound to a key (cnf) is no bearer token. -->
    <set-variable name="verdict" value="@{
      var response = (IResponse)context.Variables["introspection"];
      if (response == null || response.StatusCode != 200) { return "unknown"; }
      var answer = response.Body.As<JObject>(preserveContent: true);
      if ((bool?)answer["active"] != true || answer["cnf"] != null || answer["aud"] == null) { return "refuse"; }
      var audience = (string)context.Variables["audience"];
      var claimed = answer["aud"];
      var isOurs = claimed.Type == JTokenType.Array ? claimed.Any(each => each.ToString() == audience) : claimed.ToString() == audience;
      return isOurs ? "allow" : "refuse";
    }" />
    <choose>
      <when condition="@((string)context.Variables["verdict"] == "unknown")">
        <return-response>
          <set-status code="503" reason="Service Unavailable" />
        </return-response>
      </when>
      <when condition="@((string)context.Variables["verdict"] != "allow")">
        <return-response>
          <set-status code="401" reason="Unauthorized" />
          <set-header name="WWW-Authenticate" exists-action="override"><value>Bearer error="invalid_token"</value></set-header>
        </return-response>
      </when>
    </choose>
  </inbound>
  <backend><base /></backend>
  <outbound><base /></outbound>
  <on-error><base /></on-error>
</policies>
